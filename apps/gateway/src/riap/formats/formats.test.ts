import { parseJson, stringifyJson } from '@keelson/types';
import fc from 'fast-check';
import { chooseFormat, render } from './output';
import { parsePhp, printPhp } from './php';
import { parseYaml, printYaml } from './yaml';

const php = (text) => parsePhp(Buffer.from(text), 10);
const yaml = (text) => parseYaml(text, 10);

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(null, true, false, 'no', '1', '~', 1.5e300, 2n ** 62n),
    fc.integer(),
    fc.string({ unit: 'grapheme' }),
    fc.array(tie('value')),
    fc.dictionary(fc.oneof(fc.constant('__proto__'), fc.string()), tie('value'), { minKeys: 1 }),
  ),
}));

test.each([
  ['PHP', (data) => php(printPhp(data))],
  ['YAML', (data) => yaml(printYaml(data))],
])('%s reads back what it wrote', (_name, roundTrip) => {
  fc.assert(
    fc.property(value, (data) => {
      expect(stringifyJson(roundTrip(parseJson(stringifyJson(data))))).toBe(stringifyJson(data));
    }),
    { seed: 1 },
  );
});

test('mangled PHP data is read or refused, and nothing else', () => {
  const sample = 'a:2:{s:1:"a";d:2.5;s:1:"b";a:2:{i:0;b:1;i:1;N;}}';
  fc.assert(
    fc.property(
      fc.nat(sample.length),
      fc.nat(5),
      fc.string({ maxLength: 3 }),
      (at, cut, insert) => {
        try {
          php(sample.slice(0, at) + insert + sample.slice(at + cut));
        } catch (error) {
          expect(error.status).toBe(400);
        }
      },
    ),
    { seed: 1, numRuns: 1000 },
  );
});

test.each([
  ['O:8:"stdClass":0:{}', /objects and references/],
  ['a:1:{i:0;R:1;}', /objects and references/],
  ['a:999999999999:{}', /key/],
  ['s:99:"a";', /longer than the data/],
  ['N;N;', /more after/],
  ['a:1:{i:0;'.repeat(11), /nested deeper than the limit of 10/],
])('PHP %s is refused', (text, message) => {
  expect(() => php(text)).toThrow(message);
});

const laughs = Array.from(
  { length: 8 },
  (_, at) => `k${at + 1}: &a${at + 1} [${`*a${at},`.repeat(9)}]`,
);

test.each([
  ['a code tag', 'a: !!js/function "function () {}"', /tag/],
  ['a Perl object', 'a: !!perl/hash:Some::Class {}', /tag/],
  ['a repeated key', 'a: 1\na: 2', /repeated/],
  ['a cycle', 'a: &x [*x]', /nested deeper/],
  ['deep nesting', '['.repeat(20_000) + ']'.repeat(20_000), /nested deeper/],
  ['a bomb of aliases', ['k0: &a0 x', ...laughs].join('\n'), /expand/],
  ['a missing anchor', 'a: *b', /no anchor/],
  ['a large body', `a: ${'x'.repeat(300_000)}`, /256 KiB/],
])('YAML with %s is refused', (_name, text, message) => {
  expect(() => yaml(text)).toThrow(message);
});

test.each([
  ['', 'json'],
  ['*/*', 'json'],
  ['image/png', 'json'],
  ['application/x-yaml', 'yaml'],
  ['text/html,application/xhtml+xml,*/*;q=0.8', 'html'],
  ['text/html;q=0.1, text/plain', 'text'],
  ['application/json, text/plain, */*', 'json'],
])('Accept: %s gives %s', (accept, format) => {
  expect(chooseFormat(undefined, accept)).toBe(format);
});

test('a page shows markup as text', async () => {
  const page = await render([200, '<b>', ['"><script>']], 'html', (path) => path);
  expect(page).not.toMatch(/<b>|<script>|">"/);
});
