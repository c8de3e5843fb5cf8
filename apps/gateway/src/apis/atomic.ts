// A binding with `atomic: true`.
import { hash } from 'node:crypto';
import { RiapError, toEnvelope, type Envelope } from '@keelson/riap';
import type { Call, Outcome, RibRequest } from '@keelson/rib';
import { runAtomically, type Router, type Script } from '@keelson/routing';
import { stringifyJson, systemClock, systemRandom } from '@keelson/types';

const DIGEST_LENGTH = 16;

/** `failureOf` words what kept the script from ending. */
export async function runAtomicBinding(
  router: Pick<Router, 'toOwner'>,
  script: Omit<Script<Outcome>, 'isRefusal'>,
  failureOf: (envelope: Envelope) => RiapError,
): Promise<Outcome> {
  const ports = { toOwner: router.toOwner.bind(router), clock: systemClock, random: systemRandom };
  const answer = await runAtomically(ports, { ...script, isRefusal }).catch((error: unknown) => {
    throw error instanceof RiapError ? failureOf(toEnvelope(error)) : error;
  });
  if ('outcome' in answer) return answer.outcome;
  const [status, message, , meta] = answer.failure;
  throw new RiapError(status, message, meta);
}

/** Of what must be the same in a repeat. With a key of the binding's own, that is the first call. */
export function repeatDigest(first: Call, { path, query, body }: RibRequest): string {
  const request = first.idempotencyKey ? null : [path, query, body];
  const text = stringifyJson([first.function.name, first.params, request]);
  return hash('sha256', text).slice(0, DIGEST_LENGTH);
}

const isRefusal = (outcome: Outcome): boolean => outcome.kind === 'http' && outcome.status >= 400;
