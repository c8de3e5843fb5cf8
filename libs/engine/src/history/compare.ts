// A replay checks results, but a call with none can leave another state than it once did. So the
// state that a replay leads to is compared with the one that the worker has.
import type { Compared } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import type { Clock } from '@keelson/types';
import type { Watch } from '@keelson/types/guest';
import type { Code } from '../guest/code';
import type { Guest } from '../guest/guest';
import { refuseRequests } from './trial';
import { compareVariables, hasVariables } from './variables';

export function canCompare(before: Code, after: Code): boolean {
  return (hasVariables(before) && hasVariables(after)) || plainReads(before, after).length > 0;
}

/** Throws a 409 that names a difference. Both guests must be ones that can be rewound. */
export async function requireSameState(
  before: Guest,
  after: Guest,
  clock: Clock,
  watch: Watch,
): Promise<Compared> {
  const at = clock.now();
  const bothHaveVariables = hasVariables(before.code) && hasVariables(after.code);
  if (bothHaveVariables) {
    const { compared, differences } = await compareVariables(before, after, at, watch, clock);
    const changes = differences.map(
      (each) => `\`${each.path}\` from ${each.before} to ${each.after}`,
    );
    if (changes.length > 0) throw rewriteError(`change ${changes.join(', ')}`, true);
    if (compared.length > 0) return 'variables';
  }

  let compared: Compared = 'nothing';
  for (const name of plainReads(before.code, after.code)) {
    const entry = before.plan({ function: name, params: [] }, at);
    const beforeRequest = refuseRequests('a read');
    const ran = await before
      .rehearse(() => before.run(entry, { watch, beforeRequest }))
      .then(
        () => !entry.failure,
        (error: unknown) => (error instanceof RiapError ? false : Promise.reject(error)),
      );
    if (!ran) continue;
    // With the same time and randomness, so that only the state and the code can differ.
    const difference = await after.rehearse(() => after.retry(entry, { watch, isTrial: true }));
    if (difference)
      throw rewriteError(`change the read \`${name}\`: ${difference}`, bothHaveVariables);
    compared = 'reads';
  }
  return compared;
}

/** The functions without parameters that both versions have, and that either calls a read. */
function plainReads(before: Code, after: Code): string[] {
  return before.exports.functions
    .filter(({ name, params, result, read }) => {
      const other = params.length === 0 && result ? after.callable(name)?.func : undefined;
      return other?.params.length === 0 && (read || other.read);
    })
    .map(({ name }) => name);
}

function rewriteError(change: string, canCarry: boolean): RiapError {
  const keep = canCarry ? 'To keep the state, pass --mode carry. ' : '';
  return new RiapError(
    409,
    `a replay would ${change}. ${keep}To accept the change, pass --allow-rewrite`,
  );
}
