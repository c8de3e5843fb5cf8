import { typedMeta } from '@keelson/riap';
import { examplesOf, fieldsOf, readDraft } from './draft';

const kind = (name, rest = {}) => ({ kind: name, ...rest });
const option = (inner) => kind('option', { inner });
const point = kind('record', {
  fields: [
    { name: 'x', type: kind('s32') },
    { name: 'label', type: option(kind('string')) },
  ],
});
const fieldsFor = (type) =>
  fieldsOf(typedMeta({ doc: 'f', params: [{ name: 'a', type }], features: {} }));
const read = (type, texts) => readDraft(fieldsFor(type), new Map(Object.entries(texts)));

test.each([
  [kind('string'), {}, { a: '' }],
  [kind('string'), { a: ' 12 ' }, { a: ' 12 ' }],
  [option(kind('string')), {}, {}],
  [kind('u64'), { a: '18446744073709551615' }, { a: 18446744073709551615n }],
  [kind('u8'), { a: ' 007' }, { a: 7 }],
  [kind('f64'), { a: '1.5' }, { a: 1.5 }],
  [kind('bool'), { a: 'false' }, { a: false }],
  [kind('enum', { cases: ['true', 'other'] }), { a: 'true' }, { a: 'true' }],
  [kind('list', { element: kind('u8') }), { a: '[1, 2]' }, { a: [1, 2] }],
  [point, { 'a.x': '-3' }, { a: { x: -3 } }],
  [option(point), {}, {}],
  [option(point), { 'a.x': '1', 'a.label': 'p' }, { a: { x: 1, label: 'p' } }],
])('form %# gives its arguments', (type, texts, args) => {
  expect(read(type, texts)).toEqual({ args, problems: new Map() });
});

test.each([
  [kind('u8'), { a: '1.5' }, 'a', 'whole number'],
  [kind('bool'), {}, 'a', 'Choose'],
  [kind('list', { element: kind('u8') }), { a: '[1,' }, 'a', 'JSON'],
  [option(point), { 'a.label': 'p' }, 'a.x', 'Enter a value'],
])('form %# has a problem', (type, texts, path, words) => {
  expect([...read(type, texts).problems]).toEqual([[path, expect.stringContaining(words)]]);
});

test('a variant has an example of each case', () => {
  const cases = [
    { name: 'at', type: point },
    { name: 'named', type: kind('string') },
  ];
  expect(examplesOf(fieldsFor(kind('variant', { cases }))[0].schema)).toEqual([
    { at: { x: 0, label: '' } },
    { named: '' },
  ]);
});
