import type { WorkerPage } from '@keelson/bus';
import { decodeName, formatUri, unwrap } from '@keelson/riap';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { treeHref } from '../location';
import { call, request } from '../riap/client';
import { Icon } from '../ui/icon';
import { useLoad } from '../ui/load';
import { Search, TYPING_MS } from '../ui/search';
import { Empty, Loaded } from '../ui/states';
import { Name, visible } from '../ui/text';

export type EntityType = 'package' | 'function' | 'variable';

interface Entry {
  /** Relative to the package. */
  uri: string;
  abs_uri: string;
  type: EntityType;
  summary?: string;
}

interface Entries {
  entries: Entry[];
  isPartial: boolean;
}

const SHOWN_WORKERS = 100;

/** `current` is the URI of the entity in view. */
export function Listing({ segments, current }: { segments: string[]; current: string }): VNode {
  const [search, setSearch] = useState('');
  const component = segments.length === 2 && segments[0] === 'workers' ? segments[1] : undefined;
  const listing = useLoad(
    () =>
      component === undefined ? listPackage(segments, search) : listWorkers(component, search),
    [search],
    { afterMs: search ? TYPING_MS : 0 },
  );
  return (
    <nav class="card listing" aria-label="Entities">
      <div class="card-head">
        <Search
          label={component === undefined ? 'Filter' : 'Name starts with'}
          value={search}
          onInput={setSearch}
        />
      </div>
      <Loaded from={listing}>
        {({ entries, isPartial }) => (
          <>
            <ul>
              {entries.map(({ uri, abs_uri, type, summary }) => (
                <li key={uri}>
                  <a
                    href={treeHref(abs_uri)}
                    aria-current={abs_uri === current ? 'page' : undefined}
                  >
                    <Icon name={type} />
                    <Name>{decodeName(uri)}</Name>
                    {summary && <small>{visible(summary)}</small>}
                  </a>
                </li>
              ))}
            </ul>
            {isPartial && (
              <p class="card-body muted">There are more. Type above to narrow the list.</p>
            )}
            {entries.length === 0 && !isPartial && (
              <Empty title={search ? 'Nothing matches' : 'Nothing here yet'}>
                {adviceFor(segments, search)}
              </Empty>
            )}
          </>
        )}
      </Loaded>
    </nav>
  );
}

function adviceFor([root, component]: string[], search: string): string {
  if (search) return 'Try fewer words.';
  if (root === 'apis')
    return 'Deploy a definition that has a contract, and its methods appear here.';
  if (root === 'workers' && !component) return 'Upload a component with /registry/add.';
  return root === 'workers' ? 'Type a name above. Its first call creates the worker.' : '';
}

async function listPackage(segments: string[], q: string): Promise<Entries> {
  const envelope = await request({
    action: 'list',
    uri: formatUri(segments, true),
    detail: true,
    q,
  });
  return { entries: unwrap<Entry[]>(envelope), isPartial: envelope[0] === 206 };
}

/** `list` would read every worker to search them, and there may be very many. */
async function listWorkers(component: string, prefix: string): Promise<Entries> {
  const page = await call<WorkerPage>('/lifecycle/list', {
    component,
    prefix,
    count: SHOWN_WORKERS,
  });
  const entryOf = (worker: string, summary?: string): Entry => ({
    uri: formatUri([worker], true).slice(1),
    abs_uri: formatUri(['workers', component, worker], true),
    type: 'package',
    summary,
  });
  const entries = page.workers.map(({ worker }) => entryOf(worker));
  if (prefix && page.workers[0]?.worker !== prefix)
    entries.push(entryOf(prefix, 'New: its first call creates it'));
  return { entries, isPartial: page.cursor !== null };
}
