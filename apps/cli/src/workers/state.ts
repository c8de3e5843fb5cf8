import type { Session } from '../frame';
import { targetArgs, type Target } from './target';

export interface StateOptions extends Target {
  depth?: number;
  offset?: number;
  count?: number;
}

export async function state(
  session: Session,
  path: string[],
  options: StateOptions,
): Promise<void> {
  const { depth = null, offset = null, count = null } = options;
  const args = { ...targetArgs(options), path, depth, offset, count };
  session.print(await session.call('/lifecycle/state', args));
}
