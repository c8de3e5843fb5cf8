import type { Convention, Json } from '@keelson/types';
import { UsageError, type Session } from '../frame';
import { printable } from '../frame/output';
import { nameOf, targetArgs, type Target } from './target';

export interface InvokeOptions extends Target {
  function?: string;
  parameters?: string;
  idempotencyKey?: string;
  useStdio?: boolean;
  useStdioEventloop?: boolean;
  dryRun?: boolean;
  after?: string;
  at?: string;
  cron?: string;
  timeZone?: string;
  retries?: number;
}

export async function invoke(
  session: Session,
  options: InvokeOptions,
  detach: boolean,
): Promise<void> {
  const convention = conventionOf(options);
  const name = options.function ?? (convention === 'component' ? undefined : 'run');
  if (name === undefined) {
    throw new UsageError('--function is needed; `keelson component get` lists the functions');
  }
  const params = await session.json('--parameters', options.parameters ?? '[]');
  const args = { ...targetArgs(options), function: name, params, convention };
  const keys = {
    ...(options.idempotencyKey !== undefined && { idempotency_key: options.idempotencyKey }),
    ...(options.dryRun && { dry_run: true }),
  };
  // A dry run queues nothing, so its result is all that there is to show.
  if (detach && !options.dryRun) {
    const { after, at, cron, timeZone, retries } = options;
    const timing = Object.entries({ after, at, cron, time_zone: timeZone, retries });
    const given = Object.fromEntries(timing.filter(([, value]) => value !== undefined));
    const id = await session.call<string | null>(
      '/lifecycle/invoke',
      { ...args, ...given, detach },
      keys,
    );
    session.print(id, () => printable(id ?? ''));
    const isTimer = (after ?? at ?? cron) !== undefined;
    session.note(`${isTimer ? 'Set a timer for' : 'Queued'} ${name} on ${nameOf(options)}`);
  } else {
    session.print(await session.call<Json>('/lifecycle/invoke_and_await', args, keys));
  }
}

function conventionOf({ useStdio, useStdioEventloop }: InvokeOptions): Convention {
  if (useStdioEventloop) return 'stdio-eventloop';
  return useStdio ? 'stdio' : 'component';
}
