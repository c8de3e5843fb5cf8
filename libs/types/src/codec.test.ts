import fc from 'fast-check';
import { compileParamsReader, compileReader } from './codec';
import { floatToJson } from './numbers';

const item = {
  kind: 'record',
  name: 'item',
  fields: [
    { name: 'quantity', type: { kind: 'u8' } },
    { name: 'tags', type: { kind: 'list', element: { kind: 'enum', cases: ['new', 'used'] } } },
  ],
};
const read = compileParamsReader([{ name: 'item', type: item }]);

test.each([
  [[{ quantity: 1.5, tags: [] }], 'item.quantity: expected u8, an integer from 0 to 255, got 1.5'],
  [[{ quantity: 1 }], 'item.tags: this field is missing'],
  [[{ quantty: 1 }], 'item: unknown field `quantty`; did you mean `quantity`?'],
  [
    [{ quantity: 1, tags: ['new', 'usde'] }],
    'item.tags[1]: expected one of `new`, `used`, got "usde"; did you mean `used`?',
  ],
  [[], 'expected an array of 1 parameter (item: item), got an array of 0'],
])('names the path of what is wrong in %j', (params, message) => {
  expect(() => read(params)).toThrow(message);
});

test('gives no value that JSON would not keep', () => {
  expect(compileReader({ kind: 'f64' })(-0)).toBe(0);
  expect(() => compileReader({ kind: 'f32' })(1e39)).toThrow('range of f32');
  expect(() => compileReader({ kind: 'u64' })(2 ** 60)).toThrow('u64');
  expect(() => compileReader({ kind: 'string' })('\ud800')).toThrow('surrogate');
});

test('an f32 prints as text that reads back the same', () => {
  const property = fc.property(fc.float({ noNaN: true, noDefaultInfinity: true }), (value) => {
    return Math.fround(floatToJson('f32', value)) === value;
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
