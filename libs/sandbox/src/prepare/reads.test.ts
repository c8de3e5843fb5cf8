import { readInterface } from '@keelson/wit';
import { encodeName, join, writeModule } from '../binary/bytes';
import { withMarkedReads } from './reads';

const { functions } = readInterface(
  'world w { export a: func(); export b: func(); export c: func(); }',
);
const marks = (text) => ({ id: 0, body: join([encodeName('keelson:reads'), Buffer.from(text)]) });
const component = (sections) =>
  join([[0, 0x61, 0x73, 0x6d, 0x0d, 0, 1, 0], writeModule(sections).subarray(8)]);
const readsIn = (wasm) =>
  withMarkedReads(functions, wasm).flatMap(({ name, read }) => (read ? [name] : []));

test('marks are read from a module, a component, and the modules in one', () => {
  const module = writeModule([marks('\uFEFFa\r\n\0')]);
  expect(readsIn(module)).toEqual(['a']);
  expect(readsIn(component([{ id: 1, body: module }, marks('c')]))).toEqual(['a', 'c']);
  expect(readsIn(component([]))).toEqual([]);
});

test('a mark on no function is refused', () => {
  expect(() => readsIn(component([marks('total')]))).toThrow(/keelson:reads.*no function `total`/);
});
