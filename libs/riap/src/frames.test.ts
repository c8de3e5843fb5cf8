import fc from 'fast-check';
import { encodeFrame, FrameReader } from './frames';

const readAll = (chunks, maxBytes = 1000) => {
  const reader = new FrameReader(maxBytes);
  const frames = chunks.flatMap((chunk) => [...reader.read(Buffer.from(chunk))]);
  return frames.map(({ form, body }) => [form, JSON.parse(body.toString())]);
};

test('frames of both forms survive being cut anywhere', () => {
  const message = fc.tuple(fc.constantFrom('line', 'sized'), fc.string({ unit: 'binary' }));
  fc.assert(
    fc.property(fc.array(message), fc.integer({ min: 1, max: 30 }), (messages, size) => {
      const bytes = Buffer.from(
        messages.map(([form, text]) => encodeFrame(JSON.stringify(text), form)).join(''),
      );
      const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
        bytes.subarray(at * size, (at + 1) * size),
      );
      expect(readAll(chunks)).toEqual(messages);
    }),
    { seed: 1 },
  );
});

test('a bare LF ends a line, and blank lines are skipped', () => {
  expect(readAll(['\r\nj1\n\nJ1\n2\n'])).toEqual([
    ['line', 1],
    ['sized', 2],
  ]);
});

test.each([
  ['GET / HTTP/1.1\r\n', /Not a Riap message/],
  ['Jten\r\n', /size of the JSON/],
  ['J-1\r\n', /size of the JSON/],
  [`J${'1'.repeat(30)}`, /size of the JSON/],
  ['J1001\r\n', /over the limit of 1000 bytes/],
  [`j${' '.repeat(1002)}`, /over the limit of 1000 bytes/],
])('input %# is refused without waiting for more', (input, message) => {
  expect(() => readAll([input])).toThrow(message);
});
