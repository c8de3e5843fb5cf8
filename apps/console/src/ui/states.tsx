// What stands in a view's place while it loads, has nothing to show, or has failed.
import type { ComponentChildren, VNode } from 'preact';
import { UNREACHABLE } from '../riap/client';
import type { Load } from './load';
import { Message } from './text';

const ADVICE: Record<number, string> = {
  [UNREACHABLE]: 'Check that `keelson up`, or the gateway, is still running at this address.',
  403: 'Open the console at the address that `keelson up` prints.',
  429: 'Wait a moment, then try again.',
  503: 'A service is down or still starting. Check its log.',
  504: 'Try again, and if it stays slow, check the logs of the services.',
};

export function statusOf(error: Error | undefined): number | undefined {
  return (error as { status?: number } | undefined)?.status;
}

export function Failure({ error, retry }: { error: Error; retry?: () => void }): VNode {
  const advice = ADVICE[statusOf(error) ?? -1];
  return (
    <div class="problem" role="alert">
      <div>
        <strong>
          <Message>{error.message}</Message>
        </strong>
        {advice && (
          <p>
            <Message>{advice}</Message>
          </p>
        )}
      </div>
      {retry && <button onClick={retry}>Try again</button>}
    </div>
  );
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <strong>
        <Message>{title}</Message>
      </strong>
      <div>{children}</div>
    </div>
  );
}

interface LoadedProps<Value> {
  from: Load<Value>;
  children(value: Value): ComponentChildren;
}

export function Loaded<Value>({ from, children }: LoadedProps<Value>): VNode {
  const { value, error, reload } = from;
  return (
    <>
      {error && <Failure error={error} retry={reload} />}
      {value === undefined ? !error && <p class="loading">Loading…</p> : children(value)}
    </>
  );
}
