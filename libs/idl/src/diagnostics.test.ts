import { renderDiagnostics } from '@keelson/syntax';
import { compileContract, readContract } from './index';

const FAULTY = [
  'strcut A {}',
  'struct A {\n  a: String\n  b: String\n}',
  'struct A { a: String? }',
  'struct A { net-weight: Float }',
  'struct Größe {}',
  'struct A { a: }',
  'struct A { a: String',
  'struct A {} /* never',
  'struct A { a: String (help="never) }',
  'struct A { a: String (help="a\\tb") }',
  'struct A {}\u200b',
  'service S { ping: None }',
  'service S { add(item: A): B }',
  'struct A { a: Integer; }',
  'webwire 2.0;',
  'struct Item {} struct A { a: Itme, b: int, c: string, d: Vec<Item> }',
  'namespace a { struct Item {} } struct A { a: Item, b: a::Iten, c: a }',
  'struct A {} enum A { B, B }',
  'struct Result<String> {}',
  'struct A<T> { a: T<String>, b: A, c: Missing }',
  'enum A extends B {} enum B extends A {}',
  'enum A { X } enum B extends A { X }',
  'enum A extends String {} fieldset B for A {}',
  'struct A { label: String } fieldset B for A { lable }',
  'struct A { a: String (lenght=1..2), b: UUID (length=1..), c: Integer (range=2..1) }',
  'struct A { a: Integer (range=0.5..), b: Integer (size=8, range=0..256), c: [A] (length=3) }',
  'struct A<T> { a: T (length=1..) } struct B { a: A<Boolean> }',
  'struct A { a: {A: String}, b: {Nullable<String>: String} }',
  'struct A<T> { a?: A<[T]> }',
  'include other.ww;',
  'include /etc/types.ww;',
];

test.each(FAULTY)('%j', (source) => {
  const { contract, diagnostics } = compileContract(source);
  expect(contract).toBeUndefined();
  expect(renderDiagnostics(diagnostics)).toMatchSnapshot();
});

describe('includes', () => {
  const files = {
    'api/main.ww': 'include types/a.ww; include ./types/../../b.ww; struct M { a: A, b: B }',
    'api/types/a.ww': 'include ../../b.ww; include ../main.ww; struct A { b: B }',
    'b.ww': '\uFEFFstruct B {\r\n}\r\n',
  };

  test('are relative and transitive, and each is read once', () => {
    const asked = [];
    const { contract, sources } = readContract('api/main.ww', (path) => {
      asked.push(path);
      return files[path];
    });
    expect(asked).toEqual(Object.keys(files));
    expect(Object.keys(contract!.definitions)).toEqual(['M', 'A', 'B']);
    expect(compileContract(sources).contract).toEqual(contract);
  });

  test('a fault is placed in its own file', () => {
    const faulty = { ...files, 'b.ww': '\nstruct B { c: C }' };
    expect(compileContract({ entry: 'api/main.ww', files: faulty }).diagnostics).toMatchObject([
      { file: 'b.ww', line: 2, column: 15 },
    ]);
  });

  test('`constructor` is not a file', () => {
    expect(compileContract('include constructor;').diagnostics[0].message).toMatch(/not sent/);
  });
});
