import fc from 'fast-check';
import { decodeData, encodeData } from './plain-data';

function roundTrip(value) {
  const arrays = [];
  const text = JSON.stringify(encodeData(value, (bytes) => arrays.push(bytes) - 1));
  return decodeData(JSON.parse(text), (number) => arrays[number]);
}

test('any plain data comes back as it was', () => {
  const { data } = fc.letrec((tie) => ({
    data: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(fc.double(), fc.bigInt(), fc.string({ unit: 'binary' }), fc.uint8Array()),
      fc.constantFrom(undefined, null, true, -0, 'list'),
      fc.array(tie('data'), { maxLength: 4 }),
      fc.array(fc.tuple(fc.integer(), tie('data')), { maxLength: 4 }).map((all) => new Map(all)),
      fc
        .array(fc.tuple(fc.constantFrom('a', '__proto__', 'same'), tie('data')), { maxLength: 3 })
        .map(Object.fromEntries),
    ),
  }));
  fc.assert(
    fc.property(data, (value) => void expect(roundTrip(value)).toEqual(value)),
    { seed: 1, numRuns: 300 },
  );
});

test('what was one object is one again', () => {
  const request = { headers: [] };
  const [first, map] = roundTrip([{ request }, new Map([[1, request]])]);
  expect(map.get(1)).toBe(first.request);
});
