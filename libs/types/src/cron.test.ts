import { nextCronTime } from './cron';

function times(pattern, zone, from, count) {
  let at = Date.parse(from);
  return Array.from({ length: count }, () =>
    new Date((at = nextCronTime(pattern, zone, at))).toISOString().slice(5, 16),
  );
}

test('a daily time keeps to the wall clock across daylight saving', () => {
  expect(times('0 9 * * *', 'Europe/Oslo', '2027-03-27T00:00Z', 2)).toEqual([
    '03-27T08:00',
    '03-28T07:00',
  ]);
});

test('a time that is skipped, or that comes twice, runs once that day', () => {
  expect(times('30 2 * * *', 'Europe/Oslo', '2027-03-27T12:00Z', 2)).toEqual([
    '03-28T01:00',
    '03-29T00:30',
  ]);
  const [repeated, next] = times('30 2 * * *', 'Europe/Oslo', '2027-10-30T12:00Z', 2);
  expect([repeated.slice(0, 5), next]).toEqual(['10-31', '11-01T01:30']);
});

test('the next time is always later, also in the hour that is repeated', () => {
  for (
    let at = Date.parse('2027-10-30T23:50Z');
    at < Date.parse('2027-10-31T02:10Z');
    at += 300_000
  ) {
    const waitMs = nextCronTime('*/15 * * * *', 'Europe/Oslo', at) - at;
    expect(waitMs).toBeGreaterThan(0);
    expect(waitMs).toBeLessThanOrEqual(15 * 60_000);
  }
});

test.each([
  ['61 * * * *', 'UTC', /no cron pattern.*61/],
  ['2030-01-01T00:00:00', 'UTC', /five fields/],
  ['* * * * *', 'Mars/Olympus', /no time zone/],
])('%s in %s is refused', (pattern, zone, message) => {
  expect(() => nextCronTime(pattern, zone, 0)).toThrow(message);
});

test('a date that never comes has no time', () => {
  expect(nextCronTime('0 0 30 2 *', undefined, Date.parse('2027-01-01'))).toBeUndefined();
});
