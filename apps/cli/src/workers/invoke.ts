import type { Convention, Json } from '@keelson/types';
import { UsageError, type Session } from '../frame';
import { nameOf, targetArgs, type Target } from './target';

export interface InvokeOptions extends Target {
  function?: string;
  parameters?: string;
  idempotencyKey?: string;
  useStdio?: boolean;
  useStdioEventloop?: boolean;
  dryRun?: boolean;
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
    await session.call('/lifecycle/invoke', { ...args, detach }, keys);
    session.print(null, () => '');
    session.note(`Queued ${name} on ${nameOf(options)}`);
  } else {
    session.print(await session.call<Json>('/lifecycle/invoke_and_await', args, keys));
  }
}

function conventionOf({ useStdio, useStdioEventloop }: InvokeOptions): Convention {
  if (useStdioEventloop) return 'stdio-eventloop';
  return useStdio ? 'stdio' : 'component';
}
