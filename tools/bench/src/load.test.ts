import { Counters, keysNamed } from './load';

/** Counters in a map, on which `weight` says how many times the nth call counts. */
function countersWith(weight) {
  const totals = new Map();
  let calls = 0;
  const add = async (key, amount) =>
    totals.set(key, (totals.get(key) ?? 0) + amount * weight(++calls)).get(key);
  return new Counters(async () => ({ add, close() {} }));
}

const load = { connections: 4, keys: keysNamed('key', 5), calls: 50 };

test('a run in which each call counts once passes its check', async () => {
  const counters = countersWith(() => 1);
  await counters.run(load);
  await expect(counters.check()).resolves.toBeUndefined();
});

test.each([
  ['lost', 0, 'key-1 holds 9 after 10 calls'],
  ['doubled', 2, 'key-1 holds 11 after 10 calls'],
])('a %s call fails the check', async (_, weight, message) => {
  const counters = countersWith((call) => (call === 7 ? weight : 1));
  await counters.run(load);
  await expect(counters.check()).rejects.toThrow(message);
});

test('a failed call fails the run', async () => {
  const counters = countersWith((call) => {
    if (call === 7) throw new Error('503');
    return 1;
  });
  await expect(counters.run(load)).rejects.toThrow('503');
});
