import fc from 'fast-check';
import { check } from './check';
import { EMPTY, extend, runModel } from './model';

const print = (values) => extend(EMPTY, [...values]);
const timed = (start, end, details) => ({ worker: 'w', start, end, outcome: 'done', ...details });
const write = (start, end, values, more?) =>
  timed(start, end, { type: 'write', values: [...values], ...more });
/** A dry run that found the list to be `seen`. */
const look = (start, end, seen, more?) =>
  timed(start, end, { type: 'look', values: ['?'], result: print(`${seen}?`), ...more });
const revert = (start, end, calls, more?) => timed(start, end, { type: 'revert', calls, ...more });
const update = (start, end, more?) => timed(start, end, { type: 'update', version: 0, ...more });
const fork = (start, end, more?) => timed(start, end, { type: 'fork', to: 'copy', ...more });
const [unknown, refused] = [{ outcome: 'unknown' }, { outcome: 'refused' }];

/** A letter is a call, a digit a revert to that length, `^` an update and `/` the end of a fork. */
function remains(journal) {
  const steps = [...journal].map((each) => {
    if (each === '^') return { type: 'update', version: 0 };
    if (each === '/') return { type: 'fork' };
    return /\d/.test(each) ? { type: 'revert', keep: Number(each) } : { type: 'call', value: each };
  });
  const { states, values } = runModel(steps);
  return { steps, woken: { values, version: states.at(-1).version } };
}

function kindsOf(operations, journal, copy?) {
  const workers = { w: remains(journal), ...(copy && { copy: remains(copy) }) };
  return [...new Set(check({ operations, workers }).map(({ kind }) => kind))];
}

const [a, b] = [write(0, 1, 'a'), write(2, 3, 'b')];

test.each([
  ['overlapping writes in either order', [write(0, 3, 'a'), write(1, 2, 'b')], 'ba'],
  ['an unanswered write that never ran', [write(0, 1, 'a', unknown), b], 'b'],
  ['an unanswered write that ran late', [write(0, 1, 'a', unknown), b], 'ba'],
  [
    'a retry that is answered as the first try was',
    [a, b, write(4, 5, 'a', { result: print('a') })],
    'ab',
  ],
  [
    'a read of either side of a write under way',
    [write(0, 9, 'a'), look(1, 2, ''), look(3, 4, 'a')],
    'a',
  ],
  ['a read of a state that a revert brought back', [a, b, revert(4, 5, 1), look(6, 7, 'a')], 'ab1'],
  [
    'a revert that undoes an update',
    [a, update(2, 3), revert(4, 5, 1), look(6, 7, '', { version: 1 })],
    'a^0',
  ],
  [
    'a fork without a call that was only queued',
    [write(0, 1, 'a', { queued: true }), fork(2, 3)],
    'a',
    '/',
  ],
])('passes %s', (_name, ...history) => {
  expect(kindsOf(...history)).toEqual([]);
});

test.each([
  ['lost', 'an answered write', [a, b], 'a'],
  ['lost', 'a queued call', [write(0, 1, 'a', { queued: true })], ''],
  ['lost', 'an answered update', [update(0, 1)], ''],
  ['lost', 'an answered revert', [a, revert(2, 3, 1)], 'a'],
  ['lost', 'an answered fork', [a, fork(2, 3)], 'a'],
  ['doubled', 'a retried write', [write(0, 1, 'a', unknown), write(2, 3, 'a')], 'aa'],
  ['phantom', 'a value of a dry run', [look(0, 1, '')], '?'],
  ['phantom', 'a refused commit', [write(0, 1, 'ab', refused)], 'ab'],
  ['phantom', 'a refused update', [update(0, 1, refused)], '^'],
  ['phantom', 'a refused fork', [fork(0, 1, refused)], '', '/'],
  ['phantom', 'a revert that ran twice', [a, b, revert(4, 5, 1)], 'ab10'],
  ['torn', 'half a transaction', [write(0, 1, 'ab', unknown)], 'a'],
  ['torn', 'a write inside a transaction', [write(0, 9, 'ac'), b], 'abc'],
  ['wrong', 'an answer from a second history', [a, write(0, 1, 'b', { result: print('b') })], 'ab'],
  ['wrong', 'a read of half a transaction', [write(0, 9, 'ab'), look(1, 2, 'a')], 'ab'],
  ['wrong', 'a fork of half a transaction', [write(0, 9, 'ab'), fork(1, 2)], 'ab', 'a/'],
  ['reordered', 'writes against their order in time', [a, b], 'ba'],
  ['reordered', 'a call that overtook a queued one', [write(0, 1, 'a', { queued: true }), b], 'ba'],
  ['reordered', 'a read of the future', [look(0, 1, 'b'), b], 'b'],
  ['stale', 'a read of the past', [a, look(2, 3, '')], 'a'],
  ['stale', 'reads that go back', [write(0, 9, 'a'), look(1, 2, 'a'), look(3, 4, '')], 'a'],
  ['stale', 'old code after an update', [update(0, 1), look(2, 3, '', { version: 1 })], '^'],
  ['stale', 'a fork of the past', [a, b, fork(4, 5)], 'ab', 'a/'],
])('finds %s: %s', (kind, _name, ...history) => {
  expect(kindsOf(...history)).toEqual([kind]);
});

test.each([{ values: [] }, { version: 0 }])('finds a guest that wakes with %j', (woken) => {
  const workers = { w: { ...remains('a'), woken: { values: ['a'], version: 1, ...woken } } };
  expect(check({ operations: [a], workers })).toMatchObject([{ kind: 'wrong' }]);
});

/** Tries every order, as the definition of linearizability does. */
function isLinearizable(operations, journal, list = '') {
  if (operations.length === 0) return list === journal;
  return operations.some((next) => {
    if (operations.some(({ end }) => end < next.start)) return false;
    const rest = operations.filter((each) => each !== next);
    if (next.type === 'write') return isLinearizable(rest, journal, list + next.values[0]);
    return next.result === print(`${list}?`) && isLinearizable(rest, journal, list);
  });
}

test('agrees with a search of every order', () => {
  const span = fc.tuple(fc.nat(12), fc.nat(10)).map(([start, length]) => [start, start + length]);
  const verdicts = new Set();
  fc.assert(
    fc.property(
      fc.array(span, { maxLength: 3 }),
      fc.array(fc.tuple(span, fc.nat(3)), { maxLength: 3 }),
      (writes, looks) => {
        const journal = 'abc'.slice(0, writes.length);
        const operations = [
          ...writes.map(([start, end], at) => write(start, end, journal[at])),
          ...looks.map(([[start, end], length]) => look(start, end, journal.slice(0, length))),
        ];
        const passes = kindsOf(operations, journal).length === 0;
        verdicts.add(passes);
        expect(passes).toBe(isLinearizable(operations, journal));
      },
    ),
    { seed: 5, numRuns: 2_000 },
  );
  expect(verdicts.size).toBe(2);
});
