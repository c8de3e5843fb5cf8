import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { buildGuest, bundleOf, callOf, programOf, TEST_ORIGIN } from '@keelson/testing';
import {
  compileReader,
  INTEGER_BOUNDS,
  INTEGER_KINDS,
  isIntegerType,
  parseJson,
  resultCases,
  stringifyJson,
  wrapSome,
  type Json,
  type Type,
} from '@keelson/types';
import { parseType } from '@keelson/wit';
import type { Instance } from '../contract';
import { fromJavaScript, toJavaScript, unpack } from '../wasi/javascript-values';

const read = (name: string) => readFileSync(new URL(`../cases/${name}`, import.meta.url), 'utf8');
const cases = read('values.jsonl')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line) as { type: string; in: string; out?: string });

const declarations = read('values.wit').replace(
  /\}\s*$/,
  `record odd { then: u8, to-string: option<u8>, get-URL: f32, a-1: char, %default: rights }
   variant mixed { some(option<u8>), wide(u64), float(f32), none }
   flags builtin { %constructor, value-of, then }
  }`,
);
const NAMED = ['crate', 'tagged', 'move', 'shade', 'rights', 'odd', 'mixed', 'builtin'];

const { type: typeText } = fc.letrec<{ type: string }>((tie) => ({
  type: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom(...INTEGER_KINDS, 'bool', 'char', 'string', 'f32', 'f64', ...NAMED),
    tie('type').map((inner) => `list<${inner}>`),
    tie('type').map((inner) => `option<${inner}>`),
    tie('type').map((inner) => `result<_, ${inner}>`),
    fc.tuple(tie('type'), tie('type')).map((pair) => `result<${pair.join(', ')}>`),
    fc.array(tie('type'), { minLength: 1, maxLength: 3 }).map((all) => `tuple<${all.join(', ')}>`),
  ),
}));
const generated = [
  ...fc.sample(typeText, { seed: 7, numRuns: 60 }),
  ...NAMED,
  ...[...INTEGER_KINDS, 'f32', 'f64', 'bool', 'char'].map((kind) => `list<${kind}>`),
  'option<option<option<u8>>>',
  'option<option<option<option<bool>>>>',
  'result<option<option<u8>>, option<u8>>',
  'result',
  `tuple<${Array(20).fill('u64').join(', ')}>`,
];
const types = [...new Set([...cases.map((each) => each.type), ...generated])];

function valuesOf(type: Type): fc.Arbitrary<Json> {
  if (isIntegerType(type)) return fc.bigInt(INTEGER_BOUNDS[type.kind]);
  switch (type.kind) {
    case 'bool':
      return fc.boolean();
    case 'char':
      return fc.string({ unit: 'binary', minLength: 1, maxLength: 1 });
    case 'string':
      return fc.string({ unit: 'binary' });
    case 'f32':
    case 'f64':
      return (type.kind === 'f32' ? fc.float() : fc.double()).map((float) =>
        Number.isFinite(float) ? float : String(float),
      );
    case 'list':
      return fc.array(valuesOf(type.element), { maxLength: 4 });
    case 'tuple':
      return fc.tuple(...type.items.map(valuesOf));
    case 'option':
      return fc.option(
        valuesOf(type.inner).map((value) => wrapSome(type.inner, value)),
        { freq: 3 },
      );
    case 'record':
      return fc.record(
        Object.fromEntries(type.fields.map((field) => [field.name, valuesOf(field.type)])),
      );
    case 'enum':
      return fc.constantFrom(...type.cases);
    case 'flags':
      return fc.subarray(type.flags);
    case 'result':
    case 'variant':
      return fc.oneof(
        ...(type.kind === 'result' ? resultCases(type) : type.cases).map((each) =>
          fc.record({ [each.name]: each.type ? valuesOf(each.type) : fc.constant(null) }),
        ),
      );
    default:
      throw new Error(`WIT has no ${type.kind}`);
  }
}

let instance: Instance;

beforeAll(async () => {
  const folder = mkdtempSync(join(tmpdir(), 'keelson-identity-'));
  const exports = types.map((type, at) => `export echo${at}: func(value: ${type}) -> ${type};`);
  const world = `world identity { use types.{${NAMED.join(', ')}}; ${exports.join('\n')} }`;
  const functions = types.map((type, at) => {
    const body = type.startsWith('result') ? 'unwrap(value)' : 'value';
    return `export const echo${at} = (value) => ${body};`;
  });
  const unwrap = `function unwrap({ tag, val }) { if (tag === 'err') throw val; return val; }`;
  writeFileSync(join(folder, 'world.wit'), declarations + world);
  writeFileSync(join(folder, 'guest.js'), [unwrap, ...functions].join('\n'));
  const path = await buildGuest(folder).finally(() => rmSync(folder, { recursive: true }));
  instance = await (await programOf(await bundleOf(path))).instantiate(TEST_ORIGIN);
  rmSync(path);
});

async function echo(type: string, value: Json) {
  const outcome = await instance.call(callOf(`echo${types.indexOf(type)}`, [value]));
  return stringifyJson(outcome.ok ? outcome.result : outcome.failure);
}

test.each(cases.filter((each) => each.out !== undefined))(
  '$in as $type comes back as $out',
  async (each) => {
    const value = compileReader(parseType(each.type, declarations))(parseJson(each.in));
    expect(await echo(each.type, value)).toBe(stringifyJson(parseJson(each.out!)));
  },
);

test.each([...new Set(generated)])('any %s comes back as it went', async (text) => {
  const type = parseType(text, declarations);
  const canonical = compileReader(type);
  await fc.assert(
    fc.asyncProperty(valuesOf(type), async (given) => {
      const value = canonical(given);
      expect(await echo(text, value)).toBe(stringifyJson(value));
    }),
    { seed: 1, numRuns: 30 },
  );
});

test('the result of a `call` can be sent on as it is, whatever its type', () => {
  for (const type of generated.map((text) => parseType(text, declarations))) {
    const canonical = compileReader(type);
    fc.assert(
      fc.property(
        valuesOf(type).map((given) => canonical(given)),
        (value) => {
          const packed = JSON.parse(stringifyJson(toJavaScript(type, value))) as Json;
          expect(stringifyJson(fromJavaScript(type, unpack(packed)))).toBe(stringifyJson(value));
        },
      ),
      { seed: 1, numRuns: 20 },
    );
  }
});
