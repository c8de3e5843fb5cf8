import type { OplogEntry, OplogPage, WorkerInfo } from '@keelson/bus';
import type { Json } from '@keelson/types';
import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { call } from '../riap/client';
import { Code } from '../ui/code';
import { Card } from '../ui/layout';
import { useLoad } from '../ui/load';
import { Pager, usePaging } from '../ui/pager';
import { Search, TYPING_MS } from '../ui/search';
import { Empty, Loaded } from '../ui/states';
import { clipped, jsonLine, jsonText, Time, visible } from '../ui/text';
import type { Change } from './changes';
import { CallText, Due, WorkerLink } from './timers';

const PAGE_COUNT = 25;
const CHECK_EVERY_MS = 300;
const INLINE_LENGTH = 160;

interface TimelineProps {
  info: WorkerInfo;
  onChange(change: Change): void;
}

export function Timeline({ info, onChange }: TimelineProps): VNode {
  const [query, setQuery] = useState('');
  const paging = usePaging(query);
  const { component, worker } = info;
  const args = {
    component,
    worker,
    query,
    cursor: paging.cursor,
    count: PAGE_COUNT,
    reverse: true,
  };
  // Reading a history is costly, so it is read again only when the worker has changed.
  const revision = [
    info.updated_at,
    info.calls,
    info.queued_calls,
    info.timers,
    info.status,
  ].join();
  const page = useLoad<OplogPage & { revision: string }>(
    async (before) =>
      before?.revision === revision
        ? before
        : { ...(await call<OplogPage>('/lifecycle/oplog', args)), revision },
    [args],
    { everyMs: CHECK_EVERY_MS, afterMs: query ? TYPING_MS : 0 },
  );

  return (
    <Card
      title="History"
      tools={<Search label="Search the history" value={query} onInput={setQuery} />}
    >
      <Loaded from={page}>
        {({ entries }) =>
          entries.length === 0 ? (
            <Empty title="No entry matches">An entry must hold every word. Try fewer.</Empty>
          ) : (
            <ol class="timeline">
              {entries.map((entry) => (
                <Entry key={entry.index} entry={entry} calls={info.calls} onChange={onChange} />
              ))}
            </ol>
          )
        }
      </Loaded>
      <Pager paging={paging} next={page.value?.cursor} labels={['Newer', 'Older']} />
    </Card>
  );
}

function Entry({
  entry,
  calls,
  onChange,
}: {
  entry: OplogEntry;
  calls: number;
  onChange(change: Change): void;
}): VNode {
  const { call: at, function: name, params, result, error, undone } = entry;
  const tone = at === undefined || undone ? '' : error === undefined ? 'active' : 'bad';
  const hasParams = params != null && !(Array.isArray(params) && params.length === 0);
  return (
    <li class={undone ? 'undone' : tone}>
      <div class="entry-head">
        {at !== undefined && <span class="muted number">#{at}</span>}
        {name === undefined ? (
          <span class="note">{visible(entry.note ?? entry.type)}</span>
        ) : (
          <code title={name}>
            <strong>{name.replace(/^[^/]*:[^/]*\//, '')}</strong>
          </code>
        )}
        {entry.type === 'queue' && <span class="badge">queued</span>}
        {entry.transaction !== undefined && (
          <span class="badge">transaction {visible(entry.transaction)}</span>
        )}
        {entry.with?.map(({ component, worker }) => (
          <span class="badge" key={`${component}/${worker}`}>
            with {visible(`${component}/${worker}`)}
          </span>
        ))}
        {undone && <span class="badge">undone</span>}
        <span class="entry-tools">
          {at !== undefined && !undone && (
            <button
              class="small quiet"
              aria-label={`Fork at call ${at}`}
              onClick={() => onChange({ kind: 'fork', at })}
            >
              Fork
            </button>
          )}
          {at !== undefined && !undone && at < calls && (
            <button
              class="small quiet"
              aria-label={`Revert to call ${at}`}
              onClick={() => onChange({ kind: 'revert', at })}
            >
              Revert to here
            </button>
          )}
        </span>
        <Time at={entry.time} />
      </div>
      <dl>
        {entry.from && (
          <>
            <dt>From</dt>
            <dd>
              <WorkerLink to={entry.from} />
            </dd>
          </>
        )}
        {hasParams && <Value label="Given" value={params} />}
        {entry.requests?.map(({ method, url, status, error: failure }) => (
          <>
            <dt>Sent</dt>
            <dd>{visible(`${method} ${url} → ${status ?? failure ?? 'no answer'}`)}</dd>
          </>
        ))}
        {entry.sent?.map((sent) => (
          <>
            <dt>{sent.due_at === undefined ? 'Sent' : 'Timer'}</dt>
            <dd>
              <CallText of={sent} /> to <WorkerLink to={sent.to} /> <Due of={sent} />
            </dd>
          </>
        ))}
        {entry.cancelled?.map((id) => (
          <>
            <dt>Cancelled</dt>
            <dd>{visible(id)}</dd>
          </>
        ))}
        {entry.emitted?.map(({ event, data }) => (
          <Value label="Emitted" value={{ event, data }} />
        ))}
        {result != null && <Value label="Result" value={result} />}
        {error !== undefined && (
          <>
            <dt>Failed</dt>
            <dd class="failing">{visible(error)}</dd>
          </>
        )}
      </dl>
    </li>
  );
}

function Value({ label, value }: { label: string; value: Json }): VNode {
  const [isOpen, setOpen] = useState(false);
  const text = useMemo(() => jsonLine(value), [value]);
  return (
    <>
      <dt>{label}</dt>
      <dd>
        {text.length <= INLINE_LENGTH ? (
          text
        ) : (
          <details onToggle={(event) => setOpen(event.currentTarget.open)}>
            <summary>{clipped(text, INLINE_LENGTH)}</summary>
            {isOpen && <Code label={label}>{jsonText(value, 2)}</Code>}
          </details>
        )}
      </dd>
    </>
  );
}
