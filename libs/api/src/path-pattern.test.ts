import fc from 'fast-check';
import { matchMixed, parsePath } from './path-pattern';

test.each(['/{a}{b}', '/{+a}.csv', '/{a}.{', '/{a}%zz', '/{a}.{a}'])('%s is refused', (path) => {
  expect(parsePath(path).mistakes).toHaveLength(1);
});

test('a mixed segment matches as a greedy regular expression does', () => {
  const text = (minLength, maxLength) =>
    fc.string({ unit: fc.constantFrom(...'ab-'), minLength, maxLength });
  fc.assert(
    fc.property(
      text(0, 2),
      fc.array(text(1, 2), { maxLength: 2 }),
      text(0, 2),
      text(0, 12),
      (prefix, middle, suffix, segment) => {
        const texts = [prefix, ...middle, suffix];
        expect(matchMixed(texts, segment)).toEqual(
          new RegExp(`^${texts.join('(.+)')}$`).exec(segment)?.slice(1),
        );
      },
    ),
    { seed: 1, numRuns: 2000 },
  );
});
