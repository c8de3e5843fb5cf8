// Generated code, which must do what it did before it was rewritten, and mark all that it writes.
// `programOf` compares all memory with its copy after each call, and throws on a write with no mark.
import { assemble, bundleOf, callOf, programOf, TEST_ORIGIN } from '@keelson/testing';
import fc from 'fast-check';

const PAGES = 4;
const local = fc.constantFrom('$a', '$b', '$c');
/** Many lie just before the edge of a block. */
const address = fc
  .tuple(fc.nat(30), fc.oneof(fc.nat(4095), fc.integer({ min: 4080, max: 4095 })))
  .map(([block, at]) => block * 4096 + at);
const next = '(global.set $n (i32.add (global.get $n) (i32.const 0x01010101))) (global.get $n)';
const moved = (name) =>
  `(i32.and (i32.add (local.get ${name}) (i32.const 20483)) (i32.const 131071))`;
const pointer = fc.oneof(
  { arbitrary: local.map((name) => `(local.get ${name})`), weight: 4 },
  local.map((name) => `(local.tee ${name} ${moved(name)})`),
  address.map((at) => `(i32.const ${at})`),
  fc
    .tuple(local, local)
    .map(
      ([a, b]) =>
        `(select (local.get ${a}) (local.get ${b}) (i32.and (global.get $n) (i32.const 1)))`,
    ),
);
const value = fc.oneof(
  fc.constantFrom(next, '(call $next)'),
  // The address is on the stack already when its local changes.
  local.map((name) => `(local.tee ${name} ${moved(name)})`),
);
const wide = (each) => `${each} (i64.extend_i32_s) (i64.const 0x100000001) (i64.mul)`;
const STORES = [
  ...['i32.store', 'i32.store8', 'i32.store16'].map(
    (op) => (offset, v) => `${v} (${op} offset=${offset})`,
  ),
  ...['i64.store', 'i64.store8', 'i64.store16', 'i64.store32'].map(
    (op) => (offset, v) => `${wide(v)} (${op} offset=${offset})`,
  ),
  (offset, v) => `${v} (f32.convert_i32_s) (f32.store offset=${offset})`,
  (offset, v) => `${v} (f64.convert_i32_s) (f64.store offset=${offset})`,
  (offset, v) => `${v} (i32x4.splat) (v128.store offset=${offset})`,
  ...[8, 16, 32, 64].map(
    (bits) => (offset, v) => `${v} (i32x4.splat) (v128.store${bits}_lane offset=${offset} 1)`,
  ),
  (offset, v) => `${v} (i32.atomic.store8 offset=${offset})`,
  (offset, v) => `${wide(v)} (i64.atomic.rmw8.add_u offset=${offset}) (drop)`,
  (offset, v) => `(i32.const 0) ${v} (i32.atomic.rmw8.cmpxchg_u offset=${offset}) (drop)`,
  (offset, v) => `${v} (i32.store $other offset=${offset})`,
  (length, v) => `${v} (i32.const ${length}) (memory.fill)`,
  (length) => `(local.get $b) (i32.const ${length}) (memory.copy)`,
  (length) => `(local.get $c) (i32.const ${length}) (memory.copy $other $own)`,
  () => `(i32.const 0) (i32.const 20) (memory.init $text)`,
];
const offset = fc.oneof(fc.nat(64), fc.integer({ min: 4070, max: 4100 }), fc.nat(40_000));
const sometimes = '(i32.and (call $next) (i32.const 2))';

const { statements } = fc.letrec((tie) => ({
  statements: fc
    .array(tie('statement'), { minLength: 1, maxLength: 4 })
    .map((all) => all.join('\n')),
  statement: fc.oneof(
    { maxDepth: 3 },
    {
      arbitrary: fc
        .tuple(pointer, fc.oneof(fc.constant(STORES[0]), fc.constantFrom(...STORES)), offset, value)
        .map(([at, store, by, v]) => `${at} ${store(by, v)}`),
      weight: 6,
    },
    local.map((name) => `(local.set ${name} ${moved(name)})`),
    fc
      .tuple(tie('statements'), tie('statements'))
      .map(([a, b]) => `(if ${sometimes} (then ${a}) (else ${b}))`),
    tie('statements').map((body) => `(block (br_if 0 ${sometimes}) ${body})`),
    tie('statements').map(
      (body) =>
        `(loop ${body} (br_if 0 (i32.and (i32.lt_u (local.tee $rounds (i32.add (local.get $rounds) (i32.const 1))) (i32.const 30))
 (i32.ne (i32.const 0) (i32.and (local.get $rounds) (i32.const 3))))))`,
    ),
    tie('statements').map(
      (body) =>
        `(block $caught (try_table (catch_all $caught) (if ${sometimes} (then (throw $e))) ${body}))`,
    ),
  ),
}));

test('rewritten code marks all that it writes, and writes what it did', async () => {
  const bodies = fc.sample(statements, { seed: 1, numRuns: 400 });
  const module = `(memory $own ${PAGES}) (memory $other ${PAGES}) (tag $e) (data $text "twenty bytes of text")
    (global $n (mut i32) (i32.const 1)) (func $next (result i32) ${next})
    (table funcref (elem ${bodies.map((_, at) => `$f${at}`).join(' ')}))
    ${bodies.map((body, at) => `(func $f${at} (param $a i32) (param $b i32) (param $c i32) (local $rounds i32) ${body})`).join('\n')}
    (func (export "run") (param i32 i32 i32 i32) (result i32) (local $at i32) (local $sum i32)
      (call_indirect (param i32 i32 i32) (local.get 1) (local.get 2) (local.get 3) (local.get 0))
      (loop
        (local.set $sum (i32.add (i32.rotl (local.get $sum) (i32.const 1))
          (i32.sub (i32.load $own (local.get $at)) (i32.load $other (local.get $at)))))
        (br_if 0 (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 4))) (i32.const ${PAGES * 65_536}))))
      (local.get $sum))`;
  const plain = new WebAssembly.Instance(
    new WebAssembly.Module(await assemble(`(module ${module})`)),
  ).exports;
  const program = await programOf(
    await bundleOf(`(component (core module $M ${module}) (core instance $m (instantiate $M))
      (func (export "run") ${['f', 'a', 'b', 'c'].map((name) => `(param "${name}" u32)`).join(' ')} (result s32)
        (canon lift (core func $m "run"))))`),
  );
  const instance = await program.instantiate(TEST_ORIGIN);
  const addresses = fc.sample(fc.tuple(address, address, address), {
    seed: 2,
    numRuns: 2 * bodies.length,
  });
  for (const [at, three] of addresses.entries()) {
    const params = [at % bodies.length, ...three];
    if (at % 3 === 0) await instance.rehearse(() => instance.call(callOf('run', params)));
    expect(await instance.call(callOf('run', params))).toEqual({
      ok: true,
      result: plain.run(...params),
    });
  }
});
