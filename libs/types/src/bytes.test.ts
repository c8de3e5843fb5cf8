import fc from 'fast-check';
import { packBytes, unpackBytes, valueBytes } from './bytes';

const bytes = fc.uint8Array({ maxLength: 40, size: 'max' }).map((each) => [...each]);
const key = fc.oneof(fc.constantFrom('$bytes', '$$bytes', 'bytes', '__proto__'), fc.string());
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(bytes, fc.string(), fc.integer({ min: -2, max: 300 }), fc.constant(null)),
    fc.array(tie('value')),
    fc.dictionary(key, tie('value'), { maxKeys: 3 }),
  ),
}));

test('any value comes back from packing, keys that look like ours included', () => {
  fc.assert(
    fc.property(value, (each) => {
      const packed = JSON.stringify(
        packBytes(each, (data) => Buffer.from(data).toString('base64')),
      );
      const back = unpackBytes(JSON.parse(packed), (text) => Buffer.from(text, 'base64'));
      expect(JSON.stringify(back)).toBe(JSON.stringify(each));
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('bytes count as bytes, and other numbers as their JSON', () => {
  expect(valueBytes(Array(1000).fill(255))).toBe(1000 + '{"$bytes":1000}'.length);
  expect(valueBytes(Array(1000).fill(256))).toBe(4001);
});
