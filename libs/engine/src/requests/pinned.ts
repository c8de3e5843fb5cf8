// A route is checked against the version that its API pins. A call whose result the route could not
// read is refused before it changes anything.
import type { Call } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { OTHER_RESULT } from '@keelson/routing';
import { clashes, readPinnedResult, ValueError, type ExportedFunction } from '@keelson/types';
import type { Watch } from '@keelson/types/guest';
import type { Code } from '../guest/code';
import { showResult } from '../guest/values';
import { tryCall } from '../history/trial';
import { gatherer } from '../outbox/gathering';
import { rehearse } from '../worker/wake';
import type { Worker } from '../worker/worker';

/** For each pinned version, its functions whose results clash with those of the code. */
const known = new WeakMap<Code, Map<number, Map<string, ExportedFunction>>>();
const MAX_PINNED_VERSIONS = 64;

/** `undefined` if the call is known to be safe, so that most calls wait for nothing. */
export function requireReadable(
  worker: Worker,
  code: Code,
  pinned: number,
  call: Call,
  watch: () => Watch,
): Promise<void> | undefined {
  const clashing = known.get(code)?.get(pinned);
  if (clashing && !clashing.has(call.function)) return undefined;
  return (async () => {
    const wanted = (clashing ?? (await findClashes(worker, code, pinned))).get(call.function);
    if (!wanted || (await fitsInRehearsal(worker, wanted, call, watch()))) return;
    throw new RiapError(
      409,
      `The call did not run, as version ${code.version} of \`${call.function}\` gives another type of result than version ${pinned}`,
      { 'x.keelson.failure': OTHER_RESULT },
    );
  })();
}

async function findClashes(
  { ports, component }: Worker,
  code: Code,
  pinned: number,
): Promise<Map<string, ExportedFunction>> {
  const { exports } = await ports.components.describe(component, pinned);
  const clashing = exports.functions.filter(({ name, result }) => {
    const own = code.callable(name);
    return own && result && clashes(own.func.result, result);
  });
  const found = new Map(clashing.map((each) => [each.name, each]));
  const others = known.get(code);
  if (others && others.size < MAX_PINNED_VERSIONS) others.set(pinned, found);
  else known.set(code, new Map([[pinned, found]]));
  return found;
}

/** Types that clash in one case can agree in another, so the call's own result decides. */
async function fitsInRehearsal(
  worker: Worker,
  wanted: ExportedFunction,
  call: Call,
  watch: Watch,
): Promise<boolean> {
  try {
    await rehearse(worker, async (guest) => {
      const last = (
        await tryCall(
          worker,
          guest,
          call,
          'a dry run',
          watch,
          gatherer(worker, guest.code, call, 'a dry run'),
        )
      ).at(-1)!;
      if (!last.failure) readPinnedResult(wanted, showResult(guest.code, worker.name, last));
    });
    return true;
  } catch (error) {
    if (error instanceof ValueError || (error instanceof RiapError && error.status === 412))
      return false;
    throw error;
  }
}
