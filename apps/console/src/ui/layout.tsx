import type { ComponentChildren, VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { Name, visible } from './text';

interface PageProps {
  title: string;
  /** The pages above this one. */
  trail?: [label: string, address: string][];
  badge?: ComponentChildren;
  actions?: ComponentChildren;
  children: ComponentChildren;
}

export function Page({ title, trail, badge, actions, children }: PageProps): VNode {
  useEffect(() => void (document.title = `${visible(title)} · Keelson`), [title]);
  return (
    <div class="page">
      <header class="page-head">
        <div class="page-title">
          {trail && (
            <nav class="trail" aria-label="Breadcrumb">
              {trail.map(([label, address]) => (
                <a href={address}>
                  <Name>{label}</Name>
                </a>
              ))}
            </nav>
          )}
          <h1>
            <Name>{title}</Name>
          </h1>
          {badge}
        </div>
        <div class="row">{actions}</div>
      </header>
      {children}
    </div>
  );
}

interface CardProps {
  title: string;
  tools?: ComponentChildren;
  children: ComponentChildren;
}

export function Card({ title, tools, children }: CardProps): VNode {
  return (
    <section class="card" aria-label={title}>
      <header class="card-head">
        <h2>{title}</h2>
        <div class="row">{tools}</div>
      </header>
      {children}
    </section>
  );
}

/** Labelled values in a row. Those that are undefined are left out. */
export function Facts({ of }: { of: Record<string, ComponentChildren> }): VNode {
  const facts = Object.entries(of).filter(([, value]) => value !== undefined);
  return (
    <dl class="card facts">
      {facts.map(([label, value]) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

interface TableProps<Row> {
  rows: Row[];
  keyOf(row: Row): string;
  columns: Record<string, (row: Row) => ComponentChildren>;
  /** The columns that hold numbers, and so align right. */
  numeric?: string[];
}

export function Table<Row>({ rows, keyOf, columns, numeric = [] }: TableProps<Row>): VNode {
  const classOf = (heading: string): string | undefined =>
    numeric.includes(heading) ? 'number' : undefined;
  return (
    <div class="table">
      <table>
        <thead>
          <tr>
            {Object.keys(columns).map((heading) => (
              <th class={classOf(heading)}>{heading}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={keyOf(row)}>
              {Object.entries(columns).map(([heading, cell]) => (
                <td class={classOf(heading)}>{cell(row)}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
