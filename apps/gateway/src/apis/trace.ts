import { randomBytes } from 'node:crypto';

const TRACEPARENT = /^00-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}$/;
const RANDOM = randomBytes(18).toString('hex');
/** Only the first 12 digits of a trace id count up, so that making one costs next to nothing. */
const TAIL = `${RANDOM.slice(0, 20)}-${RANDOM.slice(20)}-00`;
let next = 2 ** 44;

/** The caller's W3C trace context if that is valid, and otherwise a new one. */
export function traceOf(given: unknown): string {
  if (typeof given === 'string' && TRACEPARENT.test(given)) return given;
  return `00-${(next++).toString(16)}${TAIL}`;
}
