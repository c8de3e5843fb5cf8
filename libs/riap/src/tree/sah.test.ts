import { toJsonSchema } from '@keelson/types';
import { typedMeta } from './rinci';
import { toSah, wordsOf } from './sah';

const u8 = { kind: 'u8' } as const;
const BYTE = ['int', { req: 1, min: 0, max: 255 }];
const sah = (type) => toSah(toJsonSchema(type));

test.each([
  [u8, BYTE],
  [{ kind: 'u64' }, ['int', { req: 1, min: 0, max: 2n ** 64n - 1n }]],
  [{ kind: 'f32' }, ['float', { req: 1 }]],
  [{ kind: 'string', length: { min: 1, max: 5 } }, ['str', { req: 1, min_len: 1, max_len: 5 }]],
  [{ kind: 'enum', cases: ['a', 'b'] }, ['str', { req: 1, in: ['a', 'b'] }]],
  [{ kind: 'option', inner: { kind: 'bool' } }, ['bool', {}]],
  [{ kind: 'list', element: u8 }, ['array', { req: 1, of: BYTE }]],
  [{ kind: 'tuple', items: [u8] }, ['array', { req: 1, elems: [BYTE], min_len: 1, max_len: 1 }]],
  [
    {
      kind: 'record',
      fields: [
        { name: 'a', type: u8 },
        { name: 'b', type: u8, optional: true },
      ],
    },
    ['hash', { req: 1, keys: { a: BYTE, b: BYTE }, req_keys: ['a'] }],
  ],
  [
    { kind: 'map', key: { kind: 'string' }, value: u8 },
    ['hash', { req: 1, each_key: ['str', { req: 1 }], each_value: BYTE }],
  ],
  [
    { kind: 'result', ok: u8 },
    [
      'any',
      {
        req: 1,
        of: [
          ['hash', { req: 1, keys: { ok: BYTE }, req_keys: ['ok'] }],
          ['hash', { req: 1, keys: { err: ['any', { forbidden: 1 }] }, req_keys: ['err'] }],
        ],
      },
    ],
  ],
])('%p as Sah', (type, expected) => {
  expect(sah(type)).toEqual(expected);
});

test('the words of a variant are its cases without payload', () => {
  const cases = [{ name: 'a' }, { name: 'b', type: u8 }, { name: 'c' }];
  expect(wordsOf(sah({ kind: 'variant', cases }))).toEqual(['a', 'c']);
  expect(wordsOf(sah({ kind: 'variant', cases, bare: true }))).toEqual(['a', 'c']);
});

const resultOf = (ref, definitions) =>
  typedMeta({ doc: 'f', params: [], result: { kind: 'ref', ref }, definitions, features: {} })
    .result.schema;

test('a type that recurs is spelled out once', () => {
  const definitions = { Tree: { kind: 'list', element: { kind: 'ref', ref: 'Tree' } } };
  expect(resultOf('Tree', definitions)).toEqual([
    'array',
    { req: 1, of: ['any', { 'x.keelson.ref': 'Tree' }] },
  ]);
});

test('types that double at each level stay small', () => {
  const definitions = { T60: u8 };
  for (let level = 0; level < 60; level++) {
    const next = { kind: 'ref', ref: `T${level + 1}` };
    definitions[`T${level}`] = { kind: 'tuple', items: [next, next] };
  }
  expect(JSON.stringify(resultOf('T0', definitions)).length).toBeLessThan(100_000);
});
