// Pausing and rewinding, on a real engine.
import { buildWasiGuest, bundleOf, callOf, programOf, TEST_ORIGIN } from '@keelson/testing';
import fc from 'fast-check';

let bundle;
let program;

beforeAll(async () => {
  bundle = await bundleOf(await buildWasiGuest('wasi-probe'));
  program = await programOf(bundle);
});

const attempt = (instance, source, extra?) =>
  instance.call(callOf('evaluate', [source], { at: 0, ...extra }));
async function evaluate(instance, source, extra?) {
  const outcome = await attempt(instance, source, extra);
  if (!outcome.ok) throw new Error(`${outcome.failure.message}, in: ${source}`);
  return JSON.parse(outcome.result);
}

const SET_UP = `Object.assign(globalThis, { items: new Map(), streams: [], fields: new http.Fields() })`;
const SHOW = `const listing = root().readDirectory(), files = [];
  for (let each; (each = listing.readDirectoryEntry()); ) {
    const file = each.type === 'regular-file' && open(each.name, {});
    files.push([each.name, file && [file.stat().size, file.metadataHash().lower, text(file.read(20000n, 0n)[0])]]);
  }
  return [[...items].map(([key, value]) => [key, value.length]), files, fields.entries(), streams.length]`;
const name = fc.constantFrom('a', 'b', 'c');
const size = fc.oneof(fc.nat(50), fc.integer({ min: 4090, max: 9000 }));
const change = fc.oneof(
  fc
    .tuple(name, fc.oneof(size, fc.nat(900_000)))
    .map(([key, count]) => `items.set('${key}', 'x'.repeat(${count}).split('y')[0])`),
  name.map((key) => `items.delete('${key}')`),
  fc
    .tuple(name, size, size)
    .map(([file, at, count]) => `open('${file}').write(bytes('${file}'.repeat(${count})), ${at}n)`),
  fc.tuple(name, size).map(([file, count]) => `open('${file}').setSize(${count}n)`),
  name.map((file) => `root().unlinkFileAt('${file}')`),
  name.map((file) => `root().createDirectoryAt('${file}')`),
  fc.tuple(name, name).map(([from, to]) => `root().renameAt('${from}', root(), '${to}')`),
  name.map((file) => `streams.push(open('${file}').writeViaStream(0n))`),
  fc.constant(`streams.forEach((stream, at) => stream.write(bytes('stream ' + at)))`),
  fc.constant(`streams.shift()?.[Symbol.dispose]?.()`),
  name.map((key) => `fields.append('${key}', bytes('v'))`),
);
const step = fc.record({
  source: fc
    .array(change, { minLength: 1, maxLength: 4 })
    .map((all) => all.map((each) => `attempt(() => ${each});`).join('')),
  fate: fc.constantFrom(
    'kept',
    'kept',
    'fails',
    'interrupted',
    'rehearsed',
    'in a copy',
    'kept by a copy',
    'kept and restored',
  ),
});

test('whatever is rewound, a guest is as one that made only the calls that were kept', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 6, maxLength: 14 }), async (steps) => {
      let guest = await program.instantiate(TEST_ORIGIN);
      const twin = await program.instantiate(TEST_ORIGIN);
      let layers = [];
      for (const each of [guest, twin]) await evaluate(each, SET_UP);
      for (const { source, fate } of steps) {
        if (fate === 'fails') expect((await attempt(guest, `${source} throw 1`)).ok).toBe(false);
        else if (fate === 'interrupted') {
          const outcome = await attempt(guest, `${source} after(9999).block()`, {
            signal: AbortSignal.abort(),
          });
          expect(outcome.failure.kind).toBe('interrupted');
        } else if (fate === 'rehearsed')
          await guest.rehearse(() => evaluate(guest, source).then(() => evaluate(guest, source)));
        else if (fate === 'in a copy') await evaluate(guest.copy(), source);
        else {
          if (fate === 'kept by a copy') guest = guest.copy();
          for (const each of [guest, twin]) await evaluate(each, source);
        }
        if (fate !== 'kept and restored') continue;
        layers = guest.canLayer
          ? [...layers, await guest.snapshot(true)]
          : [await guest.snapshot()];
        guest = await program.restore(...layers);
      }
      expect(await evaluate(guest, SHOW)).toEqual(await evaluate(twin, SHOW));
    }),
    { seed: 1, numRuns: 40, endOnFailure: true },
  );
});

test('a layer holds what has changed, and is no use without those under it', async () => {
  const guest = await program.instantiate(TEST_ORIGIN);
  await evaluate(
    guest,
    `globalThis.noise = random.getRandomBytes(2000000n); open('file').write(random.getRandomBytes(1000000n), 0n)`,
  );
  const layers = [await guest.snapshot()];
  for (const at of [5, 1_500_000]) {
    await evaluate(guest, `noise[${at}] = 7; open('file').write(bytes('x'), 99n)`);
    expect(guest.canLayer).toBe(true);
    layers.push(await guest.snapshot(true));
  }
  expect(layers.map(({ length }) => length > 3e6 || (length < 1e5 && 'small'))).toEqual([
    true,
    'small',
    'small',
  ]);
  const check = `return [noise[5], noise[1500000], text(open('file').read(1n, 99n)[0])]`;
  expect(await evaluate(await program.restore(...layers), check)).toEqual([7, 7, 'x']);
  await expect(program.restore(layers[0], layers[2])).rejects.toThrow('damaged');
});

test('an idle guest holds only what it has changed', async () => {
  const guest = await program.instantiate(TEST_ORIGIN);
  await evaluate(guest, 'globalThis.count = 1');
  expect(guest.sizeBytes).toBeLessThan(256 * 1024);
  await evaluate(guest, 'globalThis.large = new Uint8Array(4e6).fill(1)');
  expect([guest.canShrink, guest.sizeBytes > 8e6]).toEqual([true, true]);
  guest.shrink();
  expect(guest.sizeBytes).toBeLessThan(4.5e6);
  expect(await evaluate(guest, 'return large[3999999] + count')).toBe(2);
});

test('guests keep equal blocks once, restored ones too, and can still go their own ways', async () => {
  const own = await programOf(bundle);
  const guests = [];
  for (let count = 0; count < 4; count++) {
    guests.push(await own.instantiate(TEST_ORIGIN));
    await evaluate(guests[count], 'globalThis.same = new Uint8Array(200_000).fill(7)');
  }
  guests.push(await own.restore(await guests[0].snapshot()));
  expect(guests[0].sizeBytes).toBeGreaterThan(200_000);
  for (const guest of guests.slice(-2)) expect(guest.sizeBytes).toBeLessThan(50_000);
  for (const [at, guest] of guests.entries()) await evaluate(guest, `same.fill(${at}, 100_000)`);
  for (const [at, guest] of guests.entries()) {
    expect(await evaluate(guest, 'return [same[0], same[150_000]]')).toEqual([7, at]);
    expect(guest.sizeBytes).toBeGreaterThan(100_000);
  }
});

test.each(['live', 'replay'])(
  'an endless loop lets others run, and can be ended (%s)',
  async (mode) => {
    const [spinner, other] = [
      await program.instantiate(TEST_ORIGIN),
      await program.instantiate(TEST_ORIGIN),
    ];
    const stop = new AbortController();
    const spinning = attempt(spinner, 'globalThis.spun = 1; for (;;);', {
      mode,
      signal: stop.signal,
    });
    for (let count = 1; count <= 20; count++) {
      await new Promise(setImmediate);
      expect(await evaluate(other, 'return globalThis.count = (globalThis.count ?? 0) + 1')).toBe(
        count,
      );
    }
    stop.abort();
    expect((await spinning).failure.kind).toBe('interrupted');
    expect(await evaluate(spinner, 'return typeof spun')).toBe('undefined');
  },
);

test("a recursion that exhausts the guest's own stack is called an overflow too", async () => {
  const outcome = await attempt(
    await program.instantiate(TEST_ORIGIN),
    'const f = () => f() + 1; f()',
  );
  expect(outcome.failure.message).toMatch(/stack overflowed/);
});
