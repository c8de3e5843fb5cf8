import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { compileContract, generate, TARGETS } from './index';

const repeat = (count, line) => Array.from({ length: count }, (_, at) => line(at)).join('\n');

test.each([
  ['deep arrays', `struct A { a: ${'['.repeat(100_000)}`, /nested deeper/],
  ['deep namespaces', 'namespace a {'.repeat(10_000), /nested deeper/],
  ['a huge source', `// ${'x'.repeat(1 << 20)}`, /larger than the limit of 1 MiB/],
  ['a huge number', `struct A { a: Integer (range=..${'9'.repeat(500_000)}) }`, /longer than/],
  ['a huge name', `struct ${'A'.repeat(500_000)} {}`, /longer than/],
  ['comments never closed', '/* '.repeat(200_000), /never closed/],
  ['growing arguments', 'struct A<T> { a?: A<A<T>> } struct B { a: A<None> }', /grow deeper/],
  ['doubling arguments', 'struct A<T> { a?: A<Result<T, T>>, b?: A<[T]> }', /grow deeper/],
  ['growth through `extends`', 'enum A<T> { X(B<[T]>) } enum B<T> extends A<T> {}', /grow deeper/],
  [
    'finite but exponential generics',
    `${repeat(40, (at) => `struct A${at}<T> { a: A${at + 1}<[T]>, b: A${at + 1}<{String: T}> }`)}
     struct A40<T> {}`,
    /too many types/,
  ],
  [
    'a long chain of `extends`',
    `enum E0 {} ${repeat(20_000, (at) => `enum E${at + 1} extends E${at} { V${at} }`)}`,
    /too many types/,
  ],
  ['many faults', repeat(20_000, (at) => `struct A${at} { a: Missing${at} }`), /unknown type/],
])('%s get a diagnostic', (_name, source, message) => {
  const { diagnostics } = compileContract(source);
  expect(diagnostics[0].message).toMatch(message);
  expect(diagnostics.length).toBeLessThanOrEqual(50);
});

test('a long chain of types compiles and generates', () => {
  const chain = repeat(10_000, (at) => `struct A${at} { next: A${at + 1} }`);
  const { contract } = compileContract(`${chain} struct A10000 {} service S { m: A0 -> A0 }`);
  for (const target of TARGETS) {
    expect(Object.values(generate(contract!, target, { apiId: 'a' }))[0]).toContain('A10000');
  }
});

test('a mangled source gives a contract that generates, or a diagnostic', () => {
  const source = readFileSync(new URL('generate/awkward.ww', import.meta.url), 'utf8');
  const tokens = source.match(/\w+|\s+|./gs)!;
  const edit = fc.tuple(fc.nat(tokens.length), fc.nat(2), fc.constantFrom('', '\ud800', ...tokens));
  fc.assert(
    fc.property(fc.array(edit, { minLength: 1, maxLength: 3 }), (edits) => {
      const mangled = [...tokens];
      for (const [at, removed, inserted] of edits) mangled.splice(at, removed, inserted);
      const { contract, diagnostics } = compileContract(mangled.join(''));
      expect(diagnostics.length === 0).toBe(contract !== undefined);
      if (contract) for (const target of TARGETS) generate(contract, target, { apiId: 'a' });
    }),
    { seed: 7, numRuns: 1000 },
  );
});
