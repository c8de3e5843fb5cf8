// The checks that packages make of themselves. The deep comparisons are for tests, and are left out.
import { show } from '../console.js';

export class AssertionError extends Error {
  name = 'AssertionError';
  code = 'ERR_ASSERTION';

  constructor({ message, ...details }) {
    super(message);
    Object.assign(this, details);
  }
}

export function fail(message = 'Failed', details = undefined) {
  throw message instanceof Error ? message : new AssertionError({ message, ...details });
}

const comparing = (operator, holds) => (actual, expected, message) => {
  if (holds(actual, expected)) return;
  fail(message ?? `${show(actual)} ${operator} ${show(expected)}`, { actual, expected, operator });
};

// eslint-disable-next-line eqeqeq
const isAlike = (first, second) => first == second || Object.is(first, second);

export const equal = comparing('==', isAlike);
export const notEqual = comparing('!=', (first, second) => !isAlike(first, second));
export const strictEqual = comparing('strictEqual', Object.is);
export const notStrictEqual = comparing(
  'notStrictEqual',
  (first, second) => !Object.is(first, second),
);
export const ok = (value, message) => void (value || equal(false, true, message));

const members = { AssertionError, equal, fail, notEqual, notStrictEqual, ok, strictEqual };
export default Object.assign(ok, members);
