import fc from 'fast-check';
import { encodeName, formatUri, parseUri } from './uri';

test('any names survive a URI, and are each one subject token', () => {
  fc.assert(
    fc.property(
      fc.array(fc.string({ unit: 'binary', minLength: 1 })),
      fc.boolean(),
      (names, isPackage) => {
        expect(parseUri(formatUri(names, isPackage))).toEqual(names);
        for (const name of names) expect(encodeName(name)).toMatch(/^(?:[\w-]|%[0-9A-F]{2})+$/);
      },
    ),
    { seed: 1 },
  );
});

test.each([
  ['pl:/a/b/', ['a', 'b']],
  ['riap://perl/a/$b', ['a', '$b']],
  ['/a%2Fb/%2541', ['a/b', '%41']],
  ['/100%/é', ['100%', 'é']],
])('%s is %j', (uri, segments) => {
  expect(parseUri(uri)).toEqual(segments);
});

test.each([
  ['http://example.org/a', /remote URI/],
  ['a/b', /start with a slash/],
  ['/%FF', /UTF-8/],
])('%s is refused', (uri, message) => {
  expect(() => parseUri(uri)).toThrow(message);
});
