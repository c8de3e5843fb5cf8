import type { WorkerInfo } from '@keelson/bus';
import type { RiapError } from '@keelson/riap';
import { WARNING_KEY } from '@keelson/routing';
import { counted } from '@keelson/types';
import type { Session } from '../frame';
import { printable } from '../frame/output';
import { nameOf, targetArgs, type Target } from './target';

export interface ForkOptions extends Target {
  to: string;
  at?: number;
}

export interface RevertOptions extends Target {
  calls: number;
  yes?: boolean;
}

export async function fork(session: Session, options: ForkOptions): Promise<void> {
  const { to, at } = options;
  const args = { ...targetArgs(options), to, ...(at !== undefined && { at }) };
  const info = await session.call<WorkerInfo>('/lifecycle/fork', args);
  session.print(info, () =>
    printable(`Forked ${nameOf(options)} to ${to}, with ${counted(info.calls, 'call')}`),
  );
}

export async function revert(session: Session, options: RevertOptions): Promise<void> {
  const { calls, yes } = options;
  const undone = `${counted(calls, 'call')} of ${nameOf(options)}`;
  const args = { ...targetArgs(options), calls };
  // Unconfirmed, it changes nothing.
  await session.call('/lifecycle/revert', args).catch((error: Partial<RiapError>) => {
    const warning = error.meta?.[WARNING_KEY];
    if (typeof warning === 'string') session.note(printable(`warning: ${warning}`));
  });
  await session.confirm(`Undo the last ${undone}?`, yes);
  const info = await session.call<WorkerInfo>('/lifecycle/revert', args, { confirm: true });
  session.print(info, () => printable(`Undid ${undone}; it now has ${info.calls}`));
}
