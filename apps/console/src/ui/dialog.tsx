import type { ComponentChildren, VNode } from 'preact';
import { useId, useLayoutEffect, useRef } from 'preact/hooks';
import { useTask } from './load';
import { Failure } from './states';
import { visible } from './text';

interface DialogProps {
  title: string;
  /** The label of the button that goes ahead. */
  verb: string;
  isDestructive?: boolean;
  /** If it fails, the dialog stays open and shows why. */
  onConfirm(form: FormData): Promise<unknown>;
  onClose(): void;
  children: ComponentChildren;
}

export function Dialog({
  title,
  verb,
  isDestructive,
  onConfirm,
  onClose,
  children,
}: DialogProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const form = useRef<HTMLFormElement>(null);
  const heading = useId();
  const task = useTask();
  useLayoutEffect(() => dialog.current!.showModal(), []);

  async function confirm(): Promise<void> {
    await onConfirm(new FormData(form.current!));
    dialog.current?.close();
  }

  return (
    <dialog ref={dialog} aria-labelledby={heading} onClose={onClose}>
      <form ref={form} class="stack" onSubmit={task.on(confirm)}>
        <h2 id={heading}>{visible(title)}</h2>
        {children}
        {task.error && <Failure error={task.error} />}
        <div class="row end">
          <button type="button" onClick={() => dialog.current!.close()}>
            Cancel
          </button>
          <button class={isDestructive ? 'danger' : 'primary'} aria-disabled={task.isBusy}>
            {task.isBusy ? 'Working…' : verb}
          </button>
        </div>
      </form>
    </dialog>
  );
}
