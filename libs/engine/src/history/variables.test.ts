import { loadProgram } from '@keelson/sandbox';
import { describeComponent } from '@keelson/sandbox/prepare';
import { buildGuest, buildWasiGuest, bundleOf, TEST_ORIGIN } from '@keelson/testing';
import { defaultLimits, stringifyJson, systemClock } from '@keelson/types';
import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { Code } from '../guest/code';
import { startGuest } from '../guest/start';
import { loadState } from './carry';
import { tryCall } from './trial';
import { compareVariables, hasVariables, saveVariables, showVariables } from './variables';

const AT = TEST_ORIGIN.at;
const watch = { enter() {}, leave() {} };
const keeper = { clock: systemClock, keep: (guest) => guest, replayWatch: () => watch };
const worker = { clock: systemClock, summary: { calls: 0 }, ports: { monitor: {} } };
const birth = { ...TEST_ORIGIN, worker: 'w' };

async function codeOf(file, limits = {}) {
  const options = { limits: { ...defaultLimits, ...limits }, allowHosts: [] };
  const program = await loadProgram(await bundleOf(file), options);
  const exports = await describeComponent(readFileSync(file));
  return new Code({ componentId: 'c', version: 0, exports, program, findFunction: undefined });
}

const start = (code) => startGuest(keeper, code, birth);

async function call(guest, tail, params = [], constructorArgs = undefined) {
  const { name } = guest.code.exports.functions.find(
    (each) => each.name.replace(/.*\/api\//, '') === tail,
  );
  const entries = await tryCall(
    worker,
    guest,
    { function: name, params, constructorArgs },
    'a test',
    watch,
  );
  if (entries.at(-1).failure) throw new Error(entries.at(-1).failure.message);
  return entries.at(-1).result;
}

const run = async (guest, source) => JSON.parse(await call(guest, 'run', [source]));
const evaluate = async (guest, source) => JSON.parse(await call(guest, 'evaluate', [source]));

async function updateOf(guest) {
  const carried = {
    state: await saveVariables(guest, AT, watch),
    seed: birth.seed,
    of: 'variables',
  };
  return { type: 'update', at: AT, carried, nextHandle: guest.instance.nextHandle };
}

const load = (update, code, mode = 'live') =>
  loadState(keeper, code, birth, update, mode, { watch });
const carry = async (guest, code) => load(await updateOf(guest), code);

let first, second;

async function after(source) {
  const guest = await start(first);
  await run(guest, source);
  return guest;
}

beforeAll(async () => {
  // Neither limit on a call's size may bound the state.
  first = await codeOf(await buildGuest('graphs'), { payloadBytes: 64 * 1024 });
  second = await codeOf(await buildGuest('graphs-revised'), { payloadBytes: 64 * 1024 });
});

test("the builder's export is no part of the interface, and cannot be called", async () => {
  expect(hasVariables(first)).toBe(true);
  expect(stringifyJson(first.exports)).not.toMatch(/variables|take-r/);
  const { instance } = await start(first);
  for (const name of ['step', 'keelson:variables/keelson-variables/step']) {
    const run = { function: name, params: ['list', 'null'], convention: 'component', mode: 'live' };
    expect((await instance.call({ ...run, at: AT })).failure.message).toContain('has no function');
  }
});

/** A title, what is done, what is asked afterwards, and its answer from the next version. */
// prettier-ignore
const CARRIED = [
  ['a constant takes its new value', '', '[$.FEE, $.PLANS]', [2, { basic: { price: 6 } }]],
  ['a variable that the new code holds elsewhere too', '$.accounts.set("a", 1n)', '[$.bank.accounts === $.accounts, `${$.accounts.get("a")}`]', [true, '1']],
  ['an object gets new methods and members, and not those that calls deleted', '$.stats.calls = 3; delete $.stats.stale', '[$.stats.describe(), $.stats]', ['new 3', { calls: 3, errors: 0 }]],
  ['bytes', '$.bytes[8] = 1', '[...$.bytes]', [0, 0, 0, 0, 0, 0, 0, 0, 1]],
  ['private and static fields, without a constructor running', '$.anything = [new $.Account([4]), new $.Savings({ amount: 5 })]', '[$.anything.map((each) => each.report()), $.Account.opened, new $.Account().report()]', [['new 1: 4 []', 'new 2: 5 [], its own'], 2, 'new 3: 0 []']],
  ["a package's class", '$.anything = new $.Decimal("0.1")', '$.anything.plus("0.2").toString()', '0.3'],
  ['a reference to a constant', '$.anything = [$.PLANS.basic, $.GOODS[1]]', '[$.anything[0] === $.PLANS.basic, $.anything[1] === $.GOODS[2]]', [true, true]],
  ['a constant that is gone, as a copy', '$.anything = $.PLANS.gold', '$.anything', { price: 9 }],
  ['named functions and symbols', '$.anything = { [$.BRAND]: $.double, make: Map }', '[$.anything[$.BRAND](1), $.anything.make === Map]', [2.5, true]],
  ['what a closure shares with a variable', '$.store.add("a")', '[$.store.add("b"), $.store.items]', [2, ['a', 'b']]],
  ['a CommonJS module, and a global', '$.visit(); $.count()', '[$.visit(), $.count()]', [2, 2]],
  ['nothing that was transient', '$.cache = () => {}; $.Account.lookups++', '[$.cache, $.Account.lookups]', ['cold', 0]],
  ['what a transient variable only points to', '$.view.set("a", 1)', '$.accounts.size', 1],
  ['past a variable that only holds a transient object', '$.context.pool.push(() => {})', '$.FEE', 2],
  ['nothing that is now transient', '$.memo = () => {}; $.nextTurn()', '[$.memo, $.nextTurn()]', ['fresh', 1]],
  ['past a module that was imported late', 'return $.later().then(({ NAMES }) => ($.anything = NAMES))', '$.anything', ['a', 'b']],
  ['a long chain, and long texts', 'for (let at = 0; at < 20000; at++) $.anything = { next: $.anything }; $.anything.text = Array(50).fill("😀\\ud800".repeat(1e5))', '[$.anything.text.every((each) => each === "😀\\ud800".repeat(1e5)), ((at, count = 0) => { for (; at; at = at.next) count++; return count })($.anything)]', [true, 20000]],
];

describe.each(CARRIED)('carries %s', (_title, source, question, answer) => {
  test('through migrations, and on from there without them', async () => {
    const migrated = await carry(await after(source), second);
    const again = await carry(migrated, second);
    expect(await run(migrated, `return ${question}`)).toEqual(answer);
    expect(await run(again, `return ${question}`)).toEqual(answer);
  });
});

// prettier-ignore
test.each([
  ['$.accounts.set("ann", { hooks: [1, () => {}] })', '`accounts["ann"].hooks[1]` cannot be carried: it is a closure'],
  ['$.retired++', '`retired` holds state, and the new code has no such variable'],
  ['$.nextId()', '`nextId/count` has changed inside a closure'],
  ['globalThis["made up"] = 1', '`globalThis.made up` holds state'],
  ['$.double.calls = 1', '`double.calls` holds state'],
  ['return $.later().then(({ use }) => use())', '`lib/later.js#uses` holds state'],
  ['$.anything = { old: new $.Legacy() }', '`anything.old` cannot be carried: it is an instance of `Legacy`, a class that the new code lacks'],
  ['$.anything = new $.Wallet()', 'an instance of `Wallet` with the field `#euros`, which the new code lacks'],
  ['$.anything = new (class Local {})()', 'an instance of `Local`, which no variable names'],
  ['$.anything = Promise.resolve()', 'it is an instance of `Promise`'],
  ['$.anything = $.numbers()', 'it is an instance of `Generator`'],
  ['$.anything = new Proxy(new Map(), {})', 'a proxy or an imitation of `Map`'],
  ['$.anything = { get now() { return 1 } }', '`anything.now` cannot be carried: it is an accessor'],
  ['$.anything = { [Symbol()]: 1 }', 'keyed by a symbol that no variable names'],
  ['$.anything = $.nextId', '`nextId`, which the new code lacks'],
  ['$.notes.set(($.anything = {}), 1)', '`notes` holds state'],
  ['$.plan = "() => { throw new Error(`no way`) }"', 'Error: no way'],
  ['$.plan = "() => {}"', '`migrations[0]` must return an object'],
  ['$.plan = "() => ({ cent: 1 })"', '`cent` holds state'],
])('refuses by name: %s', async (source, message) => {
  const guest = await after(source);
  await expect(carry(guest, second)).rejects.toMatchObject({ status: 409, message: expect.stringContaining(message) });
  expect(await run(guest, 'return $.FEE')).toBe(1);
});

test('refuses a WeakMap that is in use, on the same code too', async () => {
  const guest = await after('$.notes.set(($.anything = {}), 1)');
  await expect(carry(guest, first)).rejects.toThrow(/`notes` cannot be carried: .*WeakMap/);
});

describe('a migration', () => {
  // prettier-ignore
  test.each([
    ['renames, and leaves alone what it does not read', '$.euros = 3; $.stats.calls++', '(old) => ({ cents: old.euros * 100 })', '[$.cents, $.stats.calls]', [300, 1]],
    ['reads a variable that never changed', '', '(old) => ({ cents: old.euros + old.FEE })', '[$.cents, $.FEE]', [1, 2]],
    ['changes one that never changed', '', '(old) => (old.accounts.set("a", 1), old)', '[...$.bank.accounts]', [['a', 1]]],
    ['drops, and resets', '$.retired = () => {}; $.accounts.set("a", 1)', '({ retired, accounts, ...rest }) => rest', '$.accounts.size', 0],
    ['moves an object to another variable', '$.accounts.set("a", 1)', '(old) => ({ anything: old.accounts })', '[$.anything.size, $.accounts.size]', [1, 0]],
    ['replaces an object that the new code holds on to', '$.accounts.set("a", 1)', '(old) => ({ accounts: new Map([["was", old.accounts]]) })', '$.bank.accounts.get("was").get("a")', 1],
    ['takes a value out of a closure', '$.nextId(); $.nextId()', '(old) => ({ cents: old["nextId/count"] })', '$.cents', 2],
    ['reads a private field that is gone', '$.anything = new $.Wallet()', '(old) => ({ anything: new $.Wallet(old.anything["#euros"] * 100) })', '$.anything.cents()', 700],
  ])('%s', async (_title, source, plan, question, answer) => {
    const guest = await carry(await after(`${source}; $.plan = ${JSON.stringify(plan)}`), second);
    expect(await run(guest, `return ${question}`)).toEqual(answer);
  });

  test('is given the resources', async () => {
    const guest = await after('$.plan = "(old, [tally]) => (tally.bump(10), old)"');
    const tally = await call(guest, 'tally/new', ['a']);
    expect(await call(await carry(guest, second), 'tally/bump', [tally, 1])).toBe(2011);
  });

  test('runs once, gives the same in a replay, and never on a new worker', async () => {
    const update = await updateOf(await start(first));
    const migrated = await load(update, second);
    const ran = await run(migrated, 'return $.ran');
    expect(ran).toHaveLength(1);
    const stored = JSON.parse(JSON.stringify(update));
    expect(await run(await load(stored, second, 'replay'), 'return $.ran')).toEqual(ran);
    expect(await run(await carry(migrated, second), 'return $.ran')).toEqual(ran);
    expect(await run(await carry(await start(second), second), 'return $.ran')).toEqual([]);
    await expect(carry(migrated, first)).rejects.toThrow('has had 2 of `migrations`');
  });
});

test('handles keep their numbers, and named resources their names', async () => {
  const guest = await start(first);
  const [dropped, ticket] = [
    await call(guest, 'tally/new', ['a']),
    await call(guest, 'issue', ['hi']),
  ];
  const tally = await call(guest, 'tally/new', ['b']);
  await call(guest, 'tally/drop', [dropped]);
  await call(guest, 'tally/bump', [tally, 5]);
  await call(guest, 'tally/bump', [7], ['named']);

  const same = await carry(guest, first);
  expect(await call(same, 'ticket/text', [ticket])).toBe('hi');
  await expect(call(same, 'tally/bump', [dropped, 1])).rejects.toThrow('dropped');
  expect(await call(same, 'tally/new', ['c'])).toBe(5);
  await expect(carry(guest, second)).rejects.toThrow(/`ticket`|`Ticket`/);

  await call(same, 'ticket/drop', [ticket]);
  const moved = await carry(same, second);
  expect(await call(moved, 'tally/bump', [tally, 1])).toBe(1006);
  expect(await call(moved, 'tally/bump', [1], ['named'])).toBe(1008);
});

test('the key-value store is carried, and files are refused', async () => {
  const site = await codeOf(await buildWasiGuest('site'));
  const guest = await start(site);
  const increment = 'return atomics.increment(store.open("b"), "k", 2n)';
  await evaluate(guest, increment);
  expect(await evaluate(await carry(guest, site), increment)).toBe(4);

  const probe = await start(await codeOf(await buildWasiGuest('wasi-probe')));
  await evaluate(probe, 'root().createDirectoryAt("d")');
  await expect(updateOf(probe)).rejects.toThrow('it has files');
});

describe('the stored format', () => {
  const updateWith = (lines) => {
    const text = lines.map((line) => `${JSON.stringify(line)}\n`).join('');
    return {
      at: AT,
      carried: { state: gzipSync(text).toString('base64'), seed: birth.seed, of: 'variables' },
    };
  };
  const header = {
    format: 1,
    handles: [],
    clock: { monotonicNs: '0', epochMs: AT },
    buckets: [],
    bucketBytes: 0,
    notes: { names: [], makers: [] },
  };

  test('version 1 is read', async () => {
    // prettier-ignore
    const records = [
      ['start', 1, 0],
      ['type', 'Map', ['global:Map', '.prototype'], 'Map', []],
      ['variable', 'accounts', ['new', 0, [], ['changed', ['accounts']]], null],
      ['type', 'Object', ['Account', '.prototype'], 'Account', ['#id', '#balance']],
      ['items', 0, 'ann', ['new', 1], 'same', [1]],
      ['fields', 1, '#id', 7, 8, '#balance', ['bigint', '12'], 8],
    ];
    const guest = await load(updateWith([header, records]), first);
    const question = 'return [$.accounts.get("ann").report(), new Set($.accounts.values()).size]';
    expect(await run(guest, question)).toEqual(['old 7: 12', 1]);
  });

  test('a later version, or damage, is refused by name', async () => {
    await expect(load(updateWith([{ format: 2 }]), first)).rejects.toThrow('in format 2');
    await expect(load(updateWith([header, [['start', 2, 0]]]), first)).rejects.toThrow(
      'in format 2',
    );
    const update = await updateOf(await start(first));
    expect(
      JSON.parse(`${gunzipSync(Buffer.from(update.carried.state, 'base64'))}`.split('\n')[0]),
    ).toEqual(header);
    update.carried.state = update.carried.state.slice(0, -20);
    await expect(load(update, first)).rejects.toThrow('damaged');
  });
});

describe('comparing', () => {
  const compare = async (before, now) => {
    const guest = await start(second);
    await run(guest, now);
    return compareVariables(await after(before), guest, AT, watch);
  };

  test('passes over constants, transients, the order of keys, and what only one has', async () => {
    const outcome = await compare(
      '$.anything = { a: 1, b: new Error("x") }; $.anything.c = $.anything; $.euros = 1; $.cache = 1',
      'const made = { b: new Error("x"), a: 1 }; made.c = made; $.set({ anything: made, cache: 2 })',
    );
    expect(outcome).toEqual({ compared: ['anything'], differences: [] });
  });

  test('names each difference, also where only one has changed', async () => {
    const { differences } = await compare(
      '$.accounts.set("ann", { cents: 1000n, at: new Date(1) }).set("bob", [1])',
      '$.accounts.set("bob", [1, 2]).set("ann", { cents: 990n, at: new Date(2) }); $.visit()',
    );
    expect(differences.toSorted((one, other) => one.path.localeCompare(other.path))).toEqual([
      { path: 'accounts["ann"].at', before: 'Date(1)', after: 'Date(2)' },
      { path: 'accounts["ann"].cents', before: '1000n', after: '990n' },
      { path: 'accounts["bob"][1]', before: 'nothing', after: '2' },
      { path: 'lib/legacy.cjs#visits', before: '0', after: '1' },
    ]);
  });
});

describe('showing', () => {
  test('gives data as JSON, tags the rest, and leaves code out', async () => {
    const guest = await after(
      '$.euros = 2n ** 64n; $.accounts.set("ann", new $.Account([4])); $.anything = { $type: NaN, at: new Date(0), tags: new Set([1]) }; $.anything.me = $.anything',
    );
    const shown = await showVariables(guest, {}, AT, watch);
    expect(shown).toMatchObject({
      FEE: 1,
      euros: 2n ** 64n,
      accounts: { $type: 'Map', entries: { ann: { $type: 'Account', '#id': 1, '#balance': 4 } } },
      'Account.opened': 1,
      anything: {
        $$type: { $type: 'number', value: 'NaN' },
        at: { $type: 'Date', value: '1970-01-01T00:00:00.000Z' },
        tags: { $type: 'Set', items: [1] },
        me: { $type: 'cycle' },
      },
    });
    expect(Object.keys(shown).filter((name) => /^(api|double|Account)$/.test(name))).toEqual([]);
    for (const path of [
      ['accounts', 'entries', 'ann', '#id'],
      ['accounts', 'ann', '#id'],
    ]) {
      expect(await showVariables(guest, { path }, AT, watch)).toBe(1);
    }
    await expect(
      showVariables(guest, { path: ['accounts', 'bob'] }, AT, watch),
    ).rejects.toMatchObject({
      status: 404,
      message: 'there is no "bob" in `accounts`',
    });
  });

  test('is bounded, and pages', async () => {
    const guest = await after(
      'const row = Array(500).fill("x".repeat(5000)); $.anything = Array(500).fill(row); for (let at = 0; at < 500; at++) $.accounts.set(`k${at}`, at)',
    );
    const shown = await showVariables(guest, { count: 1e9, depth: 1e9 }, AT, watch);
    expect(stringifyJson(shown).length).toBeLessThan(256 * 1024);
    expect(shown.anything.at(-1)).toEqual({ $more: 499 });
    expect(shown.retired).toBe(0);
    expect(
      await showVariables(guest, { path: ['accounts'], offset: 3, count: 2 }, AT, watch),
    ).toEqual({
      $type: 'Map',
      entries: { k3: 3, k4: 4, $more: 495 },
    });
    expect(
      await showVariables(guest, { path: ['anything', '0', '0'], offset: 4998 }, AT, watch),
    ).toBe('xx');
  });
});

describe('generated graphs', () => {
  const MAKERS = `{} [] Object.create(null) new~Map() new~Set() new~Point() new~Stack() new~Safe({})
    new~Date(86400000) new~Date(NaN) /a+/giu new~TypeError('bad') Object(1n) Object(-0) Object('text')
    buffer new~Int16Array(buffer,2,3) new~DataView(buffer,1) new~Float64Array([0.1,-0]) [1,,3] Array(70000)`
    .split(/\s+/)
    .map((each) => each.replace('~', ' '));
  const text = fc.string({ unit: fc.constantFrom(...'a"\\\n\0é😀', '\ud800', 'long'.repeat(20)) });
  const primitive = fc.oneof(
    text.map((each) => JSON.stringify(each)),
    fc.double().map((each) => (Object.is(each, -0) ? '-0' : `${each}`)),
    fc.bigInt().map((each) => `${each}n`),
    fc.constantFrom('undefined', 'null', 'true', 'Symbol.for("s")', 'Symbol.iterator', 'Point'),
  );
  const node = fc.nat(11).map((at) => `nodes[${at} % nodes.length]`);
  const key = fc.constantFrom('"a"', '"b"', '"__proto__"', '"x"', '""', '"7"', 'Symbol.for("k")');
  const link = fc.tuple(
    node,
    fc.oneof(node, primitive),
    key,
    fc.oneof(node, primitive),
    fc.nat(11),
  );
  const graph = fc.tuple(
    fc.array(fc.constantFrom(...MAKERS), { minLength: 1, maxLength: 12 }),
    fc.array(link, { maxLength: 40, size: 'max' }),
  );

  /** The two functions below run in the guest. */
  function connect(holder, item, key, value, choice) {
    if (!Object.isExtensible(holder) || ArrayBuffer.isView(holder)) return;
    if (holder instanceof String) return;
    if (choice === 11)
      [Object.freeze, Object.seal, Object.preventExtensions][key.length ? 0 : 1](holder);
    else if (choice < 6 && holder instanceof Map) holder.set(item, value);
    else if (choice < 6 && holder instanceof Set) holder.add(item);
    else if (choice < 6 && Array.isArray(holder)) holder.push(item);
    else if (choice < 6 && 'content' in holder) holder.content = item;
    else {
      const [writable, enumerable] = [choice !== 9, choice !== 10];
      Object.defineProperty(holder, key, { value, writable, enumerable, configurable: true });
    }
  }

  function dump(root) {
    const ids = new Map();
    const name = (value) => {
      if (typeof value === 'function') return value.name;
      if (typeof value === 'string') return escape(value);
      if (Object(value) !== value)
        return `${typeof value} ${Object.is(value, -0) ? '-0' : String(value)}`;
      if (!ids.has(value)) ids.set(value, ids.size);
      return ids.get(value);
    };
    name(root);
    const lines = [];
    for (const object of ids.keys()) {
      const inner = [];
      if (object instanceof Map || object instanceof Set)
        object.forEach((...pair) => inner.push(pair[0], pair[1]));
      else if (ArrayBuffer.isView(object))
        inner.push(object.buffer, object.byteOffset, object.byteLength);
      else if (object instanceof ArrayBuffer) inner.push(...new Uint8Array(object));
      else if (object instanceof RegExp) inner.push(object.source, object.flags);
      else if ('content' in object) inner.push(object.content);
      else if ([Date, Number, BigInt, String].some((Kind) => object instanceof Kind))
        inner.push(object.valueOf());
      const keys = Reflect.ownKeys(object).filter(
        (key) => !/^(stack|fileName|\w+Number)$/.test(String(key)),
      );
      const fields = keys.map((key) => {
        const { value, writable, enumerable, configurable } = Object.getOwnPropertyDescriptor(
          object,
          key,
        );
        return [String(key), name(value), writable, enumerable, configurable];
      });
      const kind = Object.getPrototypeOf(object)?.constructor.name;
      lines.push([kind, Object.isExtensible(object), inner.map(name), fields]);
    }
    return lines;
  }

  const DUMP = `return (${dump})(kept)`;
  const sourceOf = ([makers, links]) => `const connect = ${connect};
    const { buffer } = new Uint8Array([1, 2, 3, 4, 5, 6, 7, 8]);
    const nodes = keep([${makers}]).slice();
    ${links.map((each) => `connect(${each});`).join('\n')}`;

  test('are the same after a carry, and compare as equal', async () => {
    const property = fc.asyncProperty(graph, async (generated) => {
      const guest = await start(first);
      await evaluate(guest, sourceOf(generated));
      const moved = await carry(guest, first);
      expect(await evaluate(moved, DUMP)).toEqual(await evaluate(guest, DUMP));
      await evaluate(moved, 'kept.push(0)');
      expect((await compareVariables(guest, moved, AT, watch)).differences).toEqual([
        { path: `lib/kept.ts#kept[${generated[0].length}]`, before: 'nothing', after: '0' },
      ]);
      expect(await showVariables(moved, { depth: 3 }, AT, watch)).toHaveProperty([
        'lib/kept.ts#kept',
      ]);
    });
    await fc.assert(property, { seed: 18, numRuns: 50 });
  });

  test('go from QuickJS to SpiderMonkey and back, with resources', async () => {
    const [quick, spider] = [
      await codeOf(await buildGuest('scripting')),
      await codeOf(await buildGuest('scripting', 'spidermonkey')),
    ];
    const property = fc.asyncProperty(graph, async (generated) => {
      const [guest, native] = [await start(quick), await start(spider)];
      for (const each of [guest, native]) {
        await evaluate(each, sourceOf(generated));
        await call(each, 'tally/drop', [await call(each, 'tally/new', [1])]);
        await call(each, 'tally/new', [41]);
      }
      const there = await carry(guest, spider);
      for (const moved of [there, await carry(there, quick), await carry(native, quick)]) {
        expect(await evaluate(moved, DUMP)).toEqual(await evaluate(guest, DUMP));
      }
      expect(await call(await carry(await carry(there, spider), quick), 'tally/bump', [2])).toBe(
        42,
      );
    });
    await fc.assert(property, { seed: 18, numRuns: 6 });
  });
});
