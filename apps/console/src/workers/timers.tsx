import type { Address, SentCall, TimerPage, WorkerInfo } from '@keelson/bus';
import type { Json } from '@keelson/types';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { href } from '../location';
import { call } from '../riap/client';
import { Dialog } from '../ui/dialog';
import { Card, Table } from '../ui/layout';
import { useLoad } from '../ui/load';
import { Pager, usePaging } from '../ui/pager';
import { Empty, Loaded } from '../ui/states';
import { clipped, jsonLine, Name, Time, visible } from '../ui/text';

const PAGE_COUNT = 10;
const REFRESH_MS = 1_000;
const SHOWN_LENGTH = 80;

export function WorkerLink({ to: { component, worker } }: { to: Address }): VNode {
  return (
    <a href={href('workers', component, worker)}>
      <Name>{component}</Name>/<Name>{worker}</Name>
    </a>
  );
}

export function CallText({ of }: { of: { function: string; params: Json } }): VNode {
  const values = (Array.isArray(of.params) ? of.params : [of.params]).map(jsonLine).join(', ');
  return (
    <code title={of.function}>
      {visible(of.function.slice(of.function.lastIndexOf('/') + 1))}({clipped(values, SHOWN_LENGTH)}
      )
    </code>
  );
}

export function Due({
  of: { due_at: at, cron, time_zone: zone = 'UTC' },
}: {
  of: SentCall;
}): VNode {
  return (
    <>
      {at && <Time at={at} />} {cron && <span class="badge">{visible(`${cron} ${zone}`)}</span>}
    </>
  );
}

export function Timers({ info: { component, worker } }: { info: WorkerInfo }): VNode {
  const paging = usePaging();
  const args = { component, worker, cursor: paging.cursor, count: PAGE_COUNT };
  const page = useLoad(() => call<TimerPage>('/lifecycle/timers', args), [args], {
    everyMs: REFRESH_MS,
  });
  const [chosen, choose] = useState<SentCall>();

  async function cancel({ id }: SentCall): Promise<void> {
    const isCancelled = await call<boolean>('/lifecycle/cancel', { component, worker, id });
    page.reload();
    if (!isCancelled) throw new Error('The timer has run, or been cancelled, meanwhile.');
  }

  return (
    <Card title="Timers">
      <Loaded from={page}>
        {({ timers }) =>
          timers.length === 0 ? (
            <Empty title="No more timers" />
          ) : (
            <Table<SentCall>
              rows={timers}
              keyOf={(each) => each.id}
              columns={{
                Due: (each) => <Due of={each} />,
                To: (each) => <WorkerLink to={each.to} />,
                Call: (each) => <CallText of={each} />,
                Action: (each) => (
                  <button
                    class="small quiet"
                    aria-label={`Cancel timer ${each.id}`}
                    onClick={() => choose(each)}
                  >
                    Cancel
                  </button>
                ),
              }}
            />
          )
        }
      </Loaded>
      <Pager paging={paging} next={page.value?.cursor} labels={['Sooner', 'Later']} />
      {chosen && (
        <Dialog
          title="Cancel this timer?"
          verb="Never run it"
          isDestructive
          onConfirm={() => cancel(chosen)}
          onClose={() => choose(undefined)}
        >
          <p>
            <CallText of={chosen} /> will never run. The worker's code is not told.
          </p>
        </Dialog>
      )}
    </Card>
  );
}
