import { compileBinding } from './index';

async function run(script, limits, request = {}) {
  const { compiled, diagnostics } = compileBinding({ script }, { limits });
  if (!compiled) return diagnostics[0].message;
  return compiled.evaluate(request).then(
    (outcome) => outcome.value,
    (error) => `${error.fault}: ${error.message}`,
  );
}

const LONG = 10_000;

test.each([
  ['sums', `0${' + 1'.repeat(LONG)}`, LONG],
  ['conjunctions', `true${' && true'.repeat(LONG)}`, true],
  ['else if', `${'if false then 0 else '.repeat(LONG)}1`, 1],
  ['let', `let a = 0; ${'let a = a + 1; '.repeat(LONG)}a`, LONG],
  ['arms', `match 1 { ${'0 => 0, '.repeat(LONG)}_ => 1 }`, 1],
  ['fields', `request.body${'.a'.repeat(LONG)} == none`, true],
  ['blocks in a string', `len("${'${1}'.repeat(LONG)}")`, LONG],
])('a long chain of %s is no nesting', async (_title, script, value) => {
  expect(await run(script)).toBe(value);
});

test.each([
  ['(', '1', ')'],
  ['[', '1', ']'],
  ['{a: ', '1', '}'],
  ['some(', '1', ')'],
  ['"${', '1', '}"'],
  ['!', 'true', ''],
  ['if true then ', '1', ' else 0'],
  ['match ', '1', ' { _ => 1 }'],
  ['for i in ', '[]', ' { yield i }'],
])('%s nests up to the limit', async (open, core, close) => {
  const nest = (depth) => open.repeat(depth) + core + close.repeat(depth);
  expect(String(await run(nest(126)))).not.toMatch(/limit|unexpected/);
  for (const depth of [130, 20_000])
    expect(await run(nest(depth))).toBe('Rib is nested deeper than the limit of 128');
});

test.each([
  ['for i in 0..18446744073709551615 { yield i; }', '1000000 steps'],
  [
    'reduce t, i in 0..2000 from 0 { yield reduce u, j in 0..2000 from 0 { yield j; }; }',
    '1000000 steps',
  ],
  ['let ns: list<u64> = 0..99999999999; 1', '1000000 steps'],
  ['(0..99999999999)[1..]', '16 MiB'],
  ['reduce s, i in 0..64 from "x" { yield "${s}${s}"; }', '16 MiB'],
  [`let a = "${'x'.repeat(99)}"; ${'let a = [a, a]; '.repeat(60)}a`, '16 MiB'],
  [`let a = "${'x'.repeat(99)}"; ${'let a = {l: a, r: a}; '.repeat(60)}"\${a}"`, '16 MiB'],
  ['for i in 0..100 { yield request.body; }', '16 MiB'],
  [`let a = 1; ${'let a = [a]; '.repeat(5000)}a`, 'deeper than the limit of 128'],
])('an evaluation is refused by name: %#', async (script, limit) => {
  expect(await run(script, {}, { body: 'x'.repeat(1 << 20) })).toMatch(
    new RegExp(`^limit: .*${limit}`),
  );
});

test('limits can be set, and a source is measured in bytes', async () => {
  expect(await run('"ééé"', { sourceBytes: 7 })).toBe(
    'the source is larger than the limit of 7 bytes',
  );
  expect(await run('1 + 1 + 1', { ribSteps: 1 })).toBe('limit: Rib passed the limit of 1 steps');
  expect(await run('[[1]]', { nesting: 1 })).toBe('Rib is nested deeper than the limit of 1');
});

test('a source with endless mistakes gets a bounded report', () => {
  expect(compileBinding({ script: 'x; '.repeat(LONG) }, {}).diagnostics).toHaveLength(100);
});
