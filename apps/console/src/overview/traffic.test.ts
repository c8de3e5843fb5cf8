import { axisTop, WINDOW_MS, withReading } from './traffic';

const executor = (id, calls, call_ms = 0, failed_calls = 0) => ({
  id,
  calls,
  call_ms,
  failed_calls,
});

test('rates come from the executors that are in both readings', () => {
  const before = withReading(undefined, [executor('stays', 100, 500), executor('leaves', 900)], 0);
  const after = withReading(
    before,
    [executor('stays', 120, 600, 4), executor('joins', 7000)],
    2000,
  );
  expect(after.samples).toEqual([
    { atMs: 2000, callsPerSecond: 10, failuresPerSecond: 2, latencyMs: 5 },
  ]);
});

test('no calls give no latency, and old samples go', () => {
  const traffic = [0, 1000, 2000, WINDOW_MS + 1500].reduce(
    (before, atMs) => withReading(before, [executor('a', 5)], atMs),
    undefined,
  );
  expect(traffic.samples.map((each) => [each.atMs, each.latencyMs])).toEqual([
    [2000, undefined],
    [WINDOW_MS + 1500, undefined],
  ]);
});

test.each([
  [[], 1],
  [[0.2], 1],
  [[3, 11], 20],
  [[500], 500],
  [[501], 1000],
])('an axis for %j ends at %i', (values, top) => expect(axisTop(values)).toBe(top));
