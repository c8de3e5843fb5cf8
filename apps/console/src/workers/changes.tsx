// The changes to a worker that ask first.
import type { WorkerInfo } from '@keelson/bus';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { go, href } from '../location';
import { call } from '../riap/client';
import { Dialog } from '../ui/dialog';
import { counted, Name } from '../ui/text';

/** `at` is the last call that the result holds. */
export type Change =
  { kind: 'delete' } | { kind: 'fork'; at?: number } | { kind: 'revert'; at: number };

interface ChangeProps {
  change: Change;
  info: WorkerInfo;
  onDone(): void;
  onClose(): void;
}

export function ChangeDialog({ change, info, onDone, onClose }: ChangeProps): VNode {
  const { component, worker } = info;
  // What the user agrees to must not grow while the dialog is open.
  const [calls] = useState(info.calls);

  if (change.kind === 'fork') {
    const fork = async (form: FormData): Promise<void> => {
      const to = form.get('to') as string;
      await call('/lifecycle/fork', { component, worker, to, at: change.at });
      go(href('workers', component, to));
    };
    return (
      <Dialog title="Fork into a new worker" verb="Fork" onConfirm={fork} onClose={onClose}>
        <p>
          The new worker starts as <Name>{worker}</Name>{' '}
          {change.at === undefined ? 'is now' : `was after call ${change.at}`}. The original does
          not change.
        </p>
        <label class="field">
          <span>New name</span>
          <input name="to" required autocomplete="off" spellcheck={false} />
        </label>
      </Dialog>
    );
  }

  if (change.kind === 'revert') {
    const revert = async (): Promise<void> => {
      const now = await call<WorkerInfo>('/lifecycle/get', { component, worker });
      if (now.calls !== calls) {
        throw new Error(
          'Its history has changed meanwhile, so nothing was undone. Interrupt the worker, then choose again.',
        );
      }
      await call(
        '/lifecycle/revert',
        { component, worker, calls: calls - change.at },
        { confirm: true },
      );
      onDone();
    };
    return (
      <Dialog
        title={`Revert to call ${change.at}?`}
        verb="Revert"
        isDestructive
        onConfirm={revert}
        onClose={onClose}
      >
        <p>
          This undoes the last {counted(calls - change.at, 'call')} of <Name>{worker}</Name>. The
          history keeps what was undone. Requests already sent to the outside are not taken back,
          and other workers keep their side of a transaction.
        </p>
      </Dialog>
    );
  }

  const remove = async (): Promise<void> => {
    await call('/lifecycle/delete', { component, worker }, { confirm: true });
    go(href('workers', component));
  };
  return (
    <Dialog
      title="Delete this worker?"
      verb="Delete"
      isDestructive
      onConfirm={remove}
      onClose={onClose}
    >
      <p>
        The state of <Name>{worker}</Name> and its history of {counted(calls, 'call')} are lost for
        good.
      </p>
    </Dialog>
  );
}
