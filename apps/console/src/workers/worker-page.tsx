import type { WorkerInfo } from '@keelson/bus';
import { formatUri } from '@keelson/riap';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { href, treeHref } from '../location';
import { call } from '../riap/client';
import { Facts, Page } from '../ui/layout';
import { useLoad, useTask } from '../ui/load';
import { Empty, Failure, Loaded, statusOf } from '../ui/states';
import { counted, countText, jsonText, Message, Time, visible } from '../ui/text';
import { ChangeDialog, type Change } from './changes';
import { Events } from './events';
import { Output } from './output';
import { Status } from './status';
import { Timeline } from './timeline';
import { Timers } from './timers';
import { Variables } from './variables';

const REFRESH_MS = 1_000;

export function WorkerPage(target: { component: string; worker: string }): VNode {
  const { component, worker } = target;
  const loaded = useLoad(() => call<WorkerInfo>('/lifecycle/get', { component, worker }), [], {
    everyMs: REFRESH_MS,
  });
  const [change, setChange] = useState<Change>();
  const task = useTask();
  const isMissing = statusOf(loaded.error) === 404;
  const info = isMissing ? undefined : loaded.value;
  const functions = treeHref(formatUri(['workers', component, worker], true));
  const isStopped = info?.status === 'interrupted' || info?.status === 'failed';

  const signal = (name: string, label: string): VNode => (
    <button
      aria-disabled={task.isBusy}
      onClick={task.on(() => call(`/lifecycle/${name}`, { component, worker }).then(loaded.reload))}
    >
      {label}
    </button>
  );
  const actions = info && (
    <>
      {isStopped ? signal('resume', 'Resume') : signal('interrupt', 'Interrupt')}
      <button onClick={() => setChange({ kind: 'fork' })}>Fork</button>
      <button onClick={() => setChange({ kind: 'delete' })}>Delete</button>
      <a class="button primary" href={functions}>
        Call a function
      </a>
    </>
  );

  return (
    <Page
      title={worker}
      trail={[
        ['Workers', href('workers')],
        [component, href('workers', component)],
      ]}
      badge={info && <Status of={info} />}
      actions={actions}
    >
      {task.error && <Failure error={task.error} />}
      {isMissing ? (
        <div class="card">
          <Empty title={loaded.error!.message}>
            A worker is created by its first call. <a href={functions}>Call a function</a>, or go
            back to the <a href={href('workers', component)}>list</a>.
          </Empty>
        </div>
      ) : (
        <Loaded from={loaded}>
          {(present) => (
            <>
              <Summary info={present} />
              <div class="columns wide-first">
                <div class="stack">
                  {present.status !== 'failed' && <Variables info={present} />}
                  {Boolean(present.timers) && <Timers info={present} />}
                  <Timeline info={present} onChange={setChange} />
                </div>
                <div class="stack">
                  {present.events && <Events info={present} />}
                  <Output component={component} worker={worker} />
                </div>
              </div>
            </>
          )}
        </Loaded>
      )}
      {change && info && (
        <ChangeDialog
          change={change}
          info={info}
          onDone={loaded.reload}
          onClose={() => setChange(undefined)}
        />
      )}
    </Page>
  );
}

function Summary({ info }: { info: WorkerInfo }): VNode {
  const variables = Object.keys(info.env ?? {});
  return (
    <>
      {info.error && (
        <div class="problem" role="alert">
          <div>
            <strong>
              <Message>{info.error}</Message>
            </strong>
            <p>Revert it to before that call, or resume it to try again.</p>
          </div>
        </div>
      )}
      {info.stuck && (
        <div class="problem" role="alert">
          <div>
            <strong>
              <Message>{info.stuck.error}</Message>
            </strong>
            <p>
              It could not move to version {info.stuck.version}, and goes on serving on version{' '}
              {info.version}.
            </p>
          </div>
        </div>
      )}
      {info.failed_sends && (
        <div class="problem" role="alert">
          <div>
            <strong>
              <Message>{info.failed_sends.error}</Message>
            </strong>
            <p>
              {counted(info.failed_sends.count, 'call')} sent to it failed for good. The last was{' '}
              <code>{visible(info.failed_sends.function)}</code>, at{' '}
              <Time at={info.failed_sends.time} />.
            </p>
          </div>
        </div>
      )}
      <Facts
        of={{
          Version: info.version,
          Calls: countText(info.calls),
          Queued: countText(info.queued_calls),
          Timers: info.timers && countText(info.timers),
          Unsent: info.unsent && countText(info.unsent),
          Created: <Time at={info.created_at} />,
          'Last active': <Time at={info.updated_at} />,
          Arguments: info.args?.length ? <code>{jsonText(info.args)}</code> : undefined,
          // Their values are often secrets, and screens are often shared.
          Environment:
            variables.length > 0 ? <code>{visible(variables.join(', '))}</code> : undefined,
        }}
      />
    </>
  );
}
