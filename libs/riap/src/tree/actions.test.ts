import { ok, RiapError } from '../envelope';
import { answerAction } from './actions';
import { apiPackage } from './contract';
import { fixedPackage } from './entity';

const ask = (root, request) => answerAction({ root, call: async () => ok('called') }, request);
const empty = (name) => fixedPackage(name, '', []);

test('an endless package is cut short with 206', async () => {
  const root = {
    ...empty(''),
    *children() {
      for (let count = 0; ; count++) yield empty(`p${count}`);
    },
  };
  const [status, message, names] = await ask(root, { action: 'list', uri: '/' });
  expect([status, message]).toEqual([206, 'Partial list: only the first 1000 entities are listed']);
  expect(names).toHaveLength(1000);
});

test('a recursive list goes on past a package that fails, and says so', async () => {
  const broken = {
    ...empty('a'),
    children() {
      throw new RiapError(503, 'It is down');
    },
  };
  const root = fixedPackage('', '', [broken, fixedPackage('b', '', [empty('c d')])]);
  expect(await ask(root, { action: 'list', uri: '/', recursive: true })).toEqual([
    206,
    'Partial list: a/ is left out. It is down',
    ['a/', 'b/', 'b/c%20d/'],
  ]);
});

test("a struct input's fields are a method's arguments, and any other input is `input`", async () => {
  const output = { kind: 'unit' } as const;
  const root = apiPackage({
    id: 'shop',
    version: '1',
    definitions: { Item: { kind: 'record', fields: [{ name: 'sku', type: { kind: 'string' } }] } },
    methods: [
      { path: ['shop', 'Cart', 'add'], input: { kind: 'ref', ref: 'Item' }, output },
      { path: ['shop', 'Cart', 'drop'], input: { kind: 'string' }, output },
      { path: ['shop', 'Cart', 'clear'], input: output, output },
    ],
  });
  const [, , metas] = await ask(root, { action: 'child_metas', uri: '/shop/Cart/' });
  expect(Object.entries(metas).map(([name, meta]) => [name, Object.keys(meta.args)])).toEqual([
    ['add', ['sku']],
    ['drop', ['input']],
    ['clear', []],
  ]);
  expect(await ask(root, { action: 'call', uri: '/shop/Cart/add' })).toEqual(ok('called'));
  await expect(ask(root, { action: 'call', uri: '/shop/Cart/' })).rejects.toMatchObject({
    status: 501,
  });
  await expect(ask(root, { action: 'call', uri: '/shop/../x' })).rejects.toMatchObject({
    status: 404,
  });
});
