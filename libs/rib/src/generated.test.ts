import { readFileSync } from 'node:fs';
import { functionResolver, readInterface } from '@keelson/wit';
import { parseJson, stringifyJson } from '@keelson/types';
import fc from 'fast-check';
import { compileBinding, compileSource, createSession, RibError } from './index';

const { functions } = readInterface(
  readFileSync(new URL('cases/zoo.wit', import.meta.url), 'utf8'),
);
const component = { name: 'zoo', functions, resolveFunction: functionResolver(functions) };
const settings = { seed: 7, numRuns: 1500 };
const ANSWERS = {
  admit: { err: { 'pen-full': 3 } },
  feed: 1,
  find: null,
  page: [],
  ping: 'up',
  new: 'worker://h',
  largest: 'worker://h',
  bump: 1,
  total: 1,
  stock: [],
};

const atoms = fc.constantFrom(
  ...'0 1 -1 2.5 18446744073709551615 true none x y w seeds request request.body request.body.a request.query.q [] {} () {A} 0..3 1..'.split(
    ' ',
  ),
  '"a"',
  "'ok(1)'",
);
const FORMS = [
  '(# + #)',
  '(# / #)',
  '(# == #)',
  '(# < #)',
  '(# && #)',
  '(!#)',
  '(-#)',
  '(#..#)',
  '[#, #]',
  '(#, #)',
  '{a: #}',
  '{status: #, body: #}',
  '{headers: #, body: 1}',
  '(#).a',
  '(#)[#]',
  'some(#)',
  'ok(#)',
  'len(#)',
  'pen-full(#)',
  '"${#}"',
  "'a${#}'",
  '(if # then # else #)',
  '{ let x = #; # }',
  '{ let y: option<list<u8>> = #; # }',
  '{ let y: animal = #; # }',
  'match # { some(x) => #, none => # }',
  'match # { ok([x]) => #, {a: y} => #, 1 => 2, _ => 3 }',
  'for x in # { yield #; }',
  'reduce x, y in # from # { yield #; }',
  'instance(#)',
  '(#).ping()',
  '(#).bump(#)',
  'w.admit(#)',
  'w.tally(#)',
  'w.total(#)',
  'w.stock(#)',
  'w.mark(#, #)',
];
const { expression } = fc.letrec((tie) => ({
  expression: fc.oneof(
    { maxDepth: 4, depthSize: 'medium' },
    atoms,
    fc
      .tuple(fc.constantFrom(...FORMS), tie('expression'), tie('expression'), tie('expression'))
      .map(([form, ...parts]) => form.replaceAll('#', () => parts.shift())),
  ),
}));
const program = expression.map(
  (source) =>
    `let w = instance("w"); let x = request.body.b; let y = if true then 1 else request.body; ${source}`,
);

/** Whether it compiled. Every outcome must be a diagnostic in the source, a `RibError`, or JSON. */
async function survives(script, body) {
  const { compiled, diagnostics } = compileBinding({ script }, { component });
  for (const { span } of diagnostics)
    expect(span.from <= span.to && span.to <= script.length).toBe(true);
  expect(compiled === undefined).toBe(diagnostics.some((each) => each.severity === 'error'));
  try {
    const outcome = await compiled?.evaluate(
      { body, query: { q: '1' } },
      async (call) => ANSWERS[call.function.member] ?? null,
    );
    if (outcome)
      expect(stringifyJson(parseJson(stringifyJson(outcome)))).toBe(stringifyJson(outcome));
  } catch (error) {
    if (!(error instanceof RibError)) throw error;
  }
  return compiled !== undefined;
}

test('generated programs fail only in the ways that are promised', async () => {
  const value = fc.jsonValue({ maxDepth: 2 });
  let compiledCount = 0;
  await fc.assert(
    fc.asyncProperty(program, fc.record({ a: value, b: value }), async (script, body) => {
      if (await survives(script, body)) compiledCount++;
    }),
    settings,
  );
  expect(compiledCount).toBeGreaterThan(settings.numRuns / 4);
});

test('so do mangled ones', async () => {
  const scrap = fc.oneof(
    fc.constantFrom(...'" \' ${ } { ( ] \\ /* // .{ .. ; => if'.split(' ')),
    fc.string({ unit: 'binary', maxLength: 2 }),
  );
  const session = createSession({ component });
  await fc.assert(
    fc.asyncProperty(expression, fc.nat(), fc.nat(3), scrap, async (source, place, cut, text) => {
      const at = place % (source.length + 1);
      const mangled = source.slice(0, at) + text + source.slice(at + cut);
      await survives(mangled, {});
      compileSource(`\${${mangled}}`, 'template');
      session.complete(mangled);
    }),
    { ...settings, numRuns: 500 },
  );
});

test('integer arithmetic is exact, or an error', async () => {
  const [min, max] = [-(2n ** 63n), 2n ** 64n - 1n];
  const integer = fc.oneof(
    fc.bigInt({ min, max }),
    fc.bigInt({ min: -(2n ** 54n), max: 2n ** 54n }),
    fc.bigInt({ min: -99n, max: 99n }),
  );
  const operations = {
    '+': (a, b) => a + b,
    '-': (a, b) => a - b,
    '*': (a, b) => a * b,
    '/': (a, b) => a / b,
    '%': (a, b) => a % b,
  };
  await fc.assert(
    fc.asyncProperty(
      integer,
      fc.constantFrom(...Object.keys(operations)),
      integer.filter(Boolean),
      async (a, operator, b) => {
        const exact = operations[operator](a, b);
        const result = await compileSource(`${a} ${operator} ${b}`, 'program')
          .compiled.evaluate()
          .then(String, () => 'error');
        expect(result).toBe(exact >= min && exact <= max ? String(exact) : 'error');
      },
    ),
    settings,
  );
});
