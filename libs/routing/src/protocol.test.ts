import fc from 'fast-check';
import { decodeMessage, encodeMessage, unsentAnswer } from './protocol';

test('a message comes back whole, packed or not, and never passes its limit', () => {
  const bytes = fc
    .uint8Array({ minLength: 100, maxLength: 300, size: 'max' })
    .map((each) => [...each]);
  const sizes = new Set();
  fc.assert(
    fc.property(
      fc.array(fc.oneof(bytes, fc.jsonValue({ maxDepth: 1 })), { maxLength: 4 }),
      (value) => {
        for (const maxBytes of [Infinity, 2_000, 1_500]) {
          const data = encodeMessage(value, maxBytes);
          sizes.add(data[0] === 0 ? 'packed' : 'plain');
          expect(data.length).toBeLessThanOrEqual(maxBytes);
          expect(JSON.stringify(decodeMessage(data))).toBe(JSON.stringify(value));
        }
      },
    ),
    { seed: 1 },
  );
  expect(sizes.size).toBe(2);
});

test('an answer that is too large says that its request was carried out', () => {
  const answer = [200, 'OK', 'x'.repeat(2_000)];
  let cause;
  try {
    encodeMessage(answer, 1_000);
  } catch (error) {
    cause = error;
  }
  expect(unsentAnswer(answer, cause)).toEqual([
    413,
    expect.stringMatching(/carried out.*max_payload/),
  ]);
});
