// A worker's variables as a tree. A branch is read when it is opened, a page at a time.
import type { WorkerInfo } from '@keelson/bus';
import { isJsonObject, type Json } from '@keelson/types';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { call } from '../riap/client';
import { Card } from '../ui/layout';
import { useLoad } from '../ui/load';
import { Empty, Loaded, statusOf } from '../ui/states';
import { clipped, countText, jsonLine, visible } from '../ui/text';

const PAGE_COUNT = 50;
const PREVIEW_LENGTH = 100;

interface Place {
  info: WorkerInfo;
  path: string[];
  /** Goes up when all is to be read again. */
  round: number;
}

/** Reading them takes a turn on the worker, so they do not follow its calls. */
export function Variables({ info }: { info: WorkerInfo }): VNode {
  const [round, setRound] = useState(0);
  const again = <button onClick={() => setRound(round + 1)}>Read again</button>;
  return (
    <Card title="Variables" tools={again}>
      <div class="variables">
        <Members info={info} path={[]} round={round} offset={0} />
      </div>
    </Card>
  );
}

function Members({ offset, ...place }: Place & { offset: number }): VNode {
  const { info, path, round } = place;
  const { component, worker } = info;
  const args = { component, worker, path, offset, depth: 2, count: PAGE_COUNT };
  const page = useLoad(() => call<Json>('/lifecycle/state', args), [args, round]);
  const [showsMore, setShowsMore] = useState(false);
  if (statusOf(page.error) === 412) return <Empty title={page.error!.message} />;
  return (
    <Loaded from={page}>
      {(value) => {
        const { members, more } = membersOf(value, offset);
        return (
          <>
            {members.length + path.length === 0 && <Empty title="It has no variables" />}
            {members.map(([name, member]) => (
              <Member key={name} {...place} path={[...path, name]} value={member} />
            ))}
            {more > 0 &&
              (showsMore ? (
                <Members {...place} offset={offset + members.length} />
              ) : (
                <button onClick={() => setShowsMore(true)}>{countText(more)} more</button>
              ))}
          </>
        );
      }}
    </Loaded>
  );
}

function Member({ value, ...place }: Place & { value: Json }): VNode {
  const [isOpen, setIsOpen] = useState(false);
  const type = isJsonObject(value) ? value.$type : undefined;
  const isBranch = typeof value === 'object' && value !== null && type !== 'string';
  const text = jsonLine(value);
  const line = (
    <code>
      <strong>{visible(place.path.at(-1)!)}</strong>{' '}
      {isBranch ? (
        <span class="muted">
          {isOpen ? visible(String(type ?? '')) : clipped(text, PREVIEW_LENGTH)}
        </span>
      ) : (
        text
      )}
    </code>
  );
  if (!isBranch) return <div class="leaf">{line}</div>;
  return (
    <details onToggle={(event) => setIsOpen(event.currentTarget.open)}>
      <summary>{line}</summary>
      {isOpen && <Members {...place} offset={0} />}
    </details>
  );
}

/** `$more`, in an object or as a list's last item, counts the members that were left out. */
function membersOf(value: Json, offset: number): { members: [string, Json][]; more: number } {
  if (isJsonObject(value)) {
    const members = Object.entries(value).filter(([key]) => key !== '$type' && key !== '$more');
    return { members, more: Number(value.$more ?? 0) };
  }
  const items = Array.isArray(value) ? value : [value];
  const last = items.at(-1);
  const isCut = isJsonObject(last) && Object.keys(last).join() === '$more';
  return {
    members: (isCut ? items.slice(0, -1) : items).map((item, at) => [String(offset + at), item]),
    more: isCut ? Number(last.$more) : 0,
  };
}
