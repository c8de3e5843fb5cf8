// The same calls over every protocol. Where GraphQL or protobuf spells a value its own way, the
// case says how.
import { PROTOCOLS, type Protocol } from './clients';
import { startLab, tokenFor, withAuth, type Lab } from './fixture';

const MAX = 9223372036854775807n;
const MIN = -9223372036854775808n;
const ODD = 9007199254740993n;

const tree = {
  label: '🚢'.repeat(8),
  children: [{ label: 'b', children: [{ label: 'c', children: [] }] }],
};
const scalars = { flag: true, count: MIN, ratio: 0.25, day: '2028-02-29', colour: 'DarkBlue' };
const protoScalars = { ...scalars, count: `${MIN}`, colour: 'COLOUR_DARK_BLUE' };
const SCALARS = { type: 'ScalarsInput!', select: '{ flag count ratio day colour }' };
const PATCH = { type: 'PatchInput!', select: '{ age }' };
const TREE = {
  type: 'TreeInput!',
  select: '{ label children { label children { label children { label } } } }',
};

const MIRRORED = [
  {
    name: 'generics, and enums with payloads',
    method: 'page',
    input: { items: ['Red', { Speed: ODD }], next: null },
    GraphQL: {
      type: 'PageOfSignalInput!',
      select: '{ items { _case Speed } next }',
      input: { items: [{ Red: true }, { Speed: ODD }], next: null },
      output: {
        items: [
          { _case: 'Red', Speed: null },
          { _case: 'Speed', Speed: ODD },
        ],
        next: null,
      },
    },
    gRPC: { input: { items: [{ red: {} }, { speed: `${ODD}` }] } },
  },
  { name: 'recursion', method: 'tree', input: tree, GraphQL: TREE },
  {
    name: 'scalars',
    method: 'scalars',
    input: scalars,
    GraphQL: SCALARS,
    gRPC: { input: protoScalars },
  },
  {
    name: 'maps and nested arrays',
    method: 'tables',
    input: { by_id: { [`${MAX}`]: 'a' }, rows: [[1, ODD], []] },
    GraphQL: {
      type: 'TablesInput!',
      select: '{ by_id { key value } rows }',
      input: { by_id: [{ key: MAX, value: 'a' }], rows: [[1, ODD], []] },
    },
    gRPC: {
      input: { by_id: { [`${MAX}`]: 'a' }, rows: [{ value: ['1', `${ODD}`] }, { value: [] }] },
      // protobufjs hands out a 64-bit map key as its eight bytes, the lowest first.
      output: {
        by_id: { [`${'\xff'.repeat(7)}\x7f`]: 'a' },
        rows: [{ value: ['1', `${ODD}`] }, { value: [] }],
      },
    },
  },
  {
    name: 'an absent field',
    method: 'patch',
    input: {},
    GraphQL: { ...PATCH, output: { age: null } },
    gRPC: { input: Object.create(null) },
  },
  {
    name: 'a null field',
    method: 'patch',
    input: { age: null },
    GraphQL: PATCH,
    gRPC: { input: { __proto__: null, age: {} } },
  },
  {
    name: 'a zero field',
    method: 'patch',
    input: { age: 0 },
    GraphQL: PATCH,
    gRPC: { input: { __proto__: null, age: { value: '0' } } },
  },
  {
    name: 'a bare 64-bit integer',
    method: 'number',
    input: MAX,
    GraphQL: { type: 'Integer!' },
    gRPC: { input: { value: `${MAX}` } },
  },
  { name: 'None', method: 'nothing', input: null, GraphQL: { type: 'None' }, gRPC: { input: {} } },
];

const REFUSED = [
  {
    name: 'a nested length',
    method: 'tree',
    input: { label: 'a', children: [{ label: '', children: [] }] },
    GraphQL: TREE,
  },
  {
    name: 'a day that does not exist',
    method: 'scalars',
    input: { ...scalars, day: '2027-02-29' },
    GraphQL: SCALARS,
    gRPC: { input: { ...protoScalars, day: '2027-02-29' } },
  },
  {
    name: 'too large an integer',
    method: 'number',
    input: MAX + 1n,
    GraphQL: { type: 'Integer!' },
    gRPC: { method: 'scalars', input: { ...protoScalars, colour: 7 } },
  },
  {
    name: 'a result outside the contract',
    method: 'small',
    input: 10,
    refused: 500,
    GraphQL: { type: 'Integer!' },
    gRPC: { input: { value: 10 } },
  },
];

let lab: Lab;
beforeAll(async () => {
  lab = await startLab();
  await lab.run('deploy', await lab.variant('vault', withAuth));
});
afterAll(() => lab?.stop());

describe.each(Object.keys(PROTOCOLS))('%s', (name) => {
  let protocol: Protocol;
  beforeAll(async () => void (protocol = await PROTOCOLS[name](lab)));
  afterAll(() => protocol.close?.());

  test.each(MIRRORED)('carries $name', async (each) => {
    const call = { ...each, ...each[name] };
    const answer = await protocol.call({ ...call, method: `Mirror.${call.method}` });
    expect(answer).toEqual({ value: call.output ?? call.input });
  });

  test.each(REFUSED)('refuses $name', async (each) => {
    const call = { ...each, ...each[name] };
    const answer = await protocol.call({ ...call, method: `Mirror.${call.method}` });
    expect(answer).toEqual({ refused: call.refused ?? 400 });
  });

  const book = (account, amount, more = {}) =>
    protocol.call({
      method: 'Bank.book',
      input: { account, booking_ref: 'r', amount: name === 'gRPC' ? `${amount}` : amount },
      type: 'EntryInput!',
      select: '{ Ok Err { AccountFrozen ShortBy } }',
      ...more,
    });
  const about = (method, account, more = {}) =>
    protocol.call({ method: `Bank.${method}`, input: { account }, type: 'AccountInput!', ...more });
  const spelled = (json, GraphQL, gRPC) => ({
    value: { GraphQL, gRPC: { value: gRPC } }[name] ?? json,
  });
  const ok = (balance) =>
    spelled({ Ok: balance }, { Ok: balance, Err: null }, { ok: `${balance}` });

  test('reaches a worker, with names matched across styles', async () => {
    expect(await book(name, ODD)).toEqual(ok(ODD));
    expect(await book(name, -ODD - 2n)).toEqual(
      spelled(
        { Err: { ShortBy: 2 } },
        { Ok: null, Err: { AccountFrozen: null, ShortBy: 2 } },
        { err: { short_by: '2' } },
      ),
    );
    expect(await about('totals', name, { select: '{ key value }' })).toEqual(
      spelled({ r: ODD }, [{ key: 'r', value: ODD }], { r: `${ODD}` }),
    );
    await about('freeze', name);
    expect(await book(name, 1)).toEqual(
      spelled(
        { Err: 'AccountFrozen' },
        { Ok: null, Err: { AccountFrozen: true, ShortBy: null } },
        { err: { account_frozen: {} } },
      ),
    );
  });

  test('shares its state and its idempotency keys with the other protocols', async () => {
    expect(await book('shared', 5, { key: 'once' })).toEqual(ok(5));
    const conflict = name === 'webwire over WebSocket' ? 400 : 409;
    expect(await book('shared', 6, { key: 'once' })).toEqual({ refused: conflict });
    expect(await about('balance', 'shared')).toEqual(spelled(5, 5, '5'));
  });

  test('reports a trap', async () => {
    expect(await about('fail', name)).toEqual({ refused: 500 });
  });

  test("demands the API's token, and scopes keys to its subject", async () => {
    const account = `vault ${name}`;
    for (const token of [undefined, 'not.a.token']) {
      expect(await book(account, 1, { api: 'vault', token })).toEqual({ refused: 401 });
    }
    const as = async (subject) =>
      book(account, 1, { api: 'vault', token: await tokenFor(subject), key: 'k' });
    expect([await as('ann'), await as('bo'), await as('ann')]).toEqual([ok(1), ok(2), ok(1)]);
  });
});
