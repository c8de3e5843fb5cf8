// Calls on a copy of a worker, whose effects nobody else sees: dry runs and transactions.
import { RiapError } from '@keelson/riap';
import type { Watch } from '@keelson/sandbox';
import type { Guest, Step } from '../guest/guest';
import type { Invocation } from '../journal/entries';

export function refuseRequests(during: string): () => Promise<never> {
  return () =>
    Promise.reject(
      new RiapError(
        412,
        `The call makes an outside request, which ${during} cannot; none was sent`,
      ),
    );
}

/** The steps that the invocation took. The last holds its outcome. */
export async function tryCall(
  copy: Guest,
  invocation: Invocation,
  during: string,
  watch: Watch,
): Promise<Step[]> {
  const steps: Step[] = [];
  for (let more = true; more;) {
    const step = copy.plan(invocation, Date.now());
    await copy.run(step, { watch, beforeRequest: refuseRequests(during) });
    more = Boolean(step.more) && !step.failure;
    steps.push({ ...step, more: undefined });
  }
  return steps;
}
