import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { spawnSync } from 'node:child_process';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseJson } from '@keelson/types';
import { buildSchema, validateSchema } from 'graphql';
import protobuf from 'protobufjs';
import { Compile } from 'typebox/schema';
import { compileContract, generate } from '../index';

const awkward = readFileSync(new URL('awkward.ww', import.meta.url), 'utf8');
const SOURCES = [awkward, '', 'enum Void {}', 'service Idle {}'];

const filesOf = (source, target, queries?) =>
  generate(compileContract(source).contract!, target, { apiId: '1st-api', queries });

test('TypeScript compiles under the strictest settings', () => {
  const directory = mkdtempSync(join(tmpdir(), 'keelson-idl-'));
  const names = SOURCES.map((source, at) => {
    writeFileSync(join(directory, `${at}.ts`), Object.values(filesOf(source, 'ts'))[0]);
    return `${at}.ts`;
  });
  const flags = `--noEmit --strict --target es2020 --lib es2020,dom --noUnusedLocals
    --noUnusedParameters --exactOptionalPropertyTypes --noUncheckedIndexedAccess
    --noPropertyAccessFromIndexSignature --erasableSyntaxOnly --skipLibCheck`.split(/\s+/);
  const tsc = join(process.cwd(), 'node_modules/typescript-native/bin/tsc');
  const run = spawnSync(process.execPath, [tsc, ...flags, ...names], { cwd: directory });
  rmSync(directory, { recursive: true });
  expect([`${run.stdout}`, run.status]).toEqual(['', 0]);
});

test.each(SOURCES)('GraphQL is a valid schema (%#)', (source) => {
  const [sdl] = Object.values(filesOf(source, 'graphql'));
  expect(validateSchema(buildSchema(sdl))).toEqual([]);
});

test('protobuf is one whole file for each package', () => {
  const files = filesOf(awkward, 'proto');
  expect(Object.keys(files)).toEqual(['a.proto', 'b.proto', 'api_1st_api.proto']);
  for (const text of Object.values(files))
    protobuf.parse(text, { keepCase: true }).root.resolveAll();
});

test('OpenAPI schemas resolve, and tell absent from null', () => {
  const source = 'struct P<T> { a: Nullable<T>, b?: P<T> } service S { m: P<Boolean> -> None }';
  const document = parseJson(Object.values(filesOf(source, 'openapi'))[0]);
  const { schema } =
    document.paths['/_api/1st-api/ww/S.m'].post.requestBody.content['application/json'];
  const validator = Compile({ ...schema, components: document.components });
  const values = [{ a: null, b: { a: true } }, { a: null, b: {} }, { a: 1 }];
  expect(values.map((value) => validator.Check(value))).toEqual([true, false, false]);
});

test.each(['proto', 'graphql'])('the mapping to %s is stable', (target) => {
  const source = `namespace shop {
    /// A thing for sale.
    struct Item { id: Integer, tags: [String], note?: Nullable<String>, stock: {UUID: Integer (size=16)} }
    struct Page<T> { items: [T], next: Nullable<Integer> }
    enum Fault { SoldOut, TooMany(Integer) }
    enum Order { Newest, Cheapest }
    service Shelf { list_all: Order -> Page<Item>, put: Item -> Result<None, Fault> }
  }`;
  expect(Object.values(filesOf(source, target, ['shop.Shelf.list_all']))[0]).toMatchSnapshot();
});
