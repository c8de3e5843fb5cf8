// Guests written in WebAssembly text, to do what no compiler would.
import { bundleOf, callOf, checkedWorker, programOf, TEST_ORIGIN } from '@keelson/testing';
import { GuestError } from './contract';

const MIB = 2 ** 20;

/** A component whose one module exports `f`, and perhaps `memory`. */
function component(module: string, result = '(result s32)') {
  const memory = module.includes('"memory"') ? '(memory (core memory $m "memory"))' : '';
  return `(component
    (core module $M ${module})
    (core instance $m (instantiate $M))
    (func (export "f") ${result} (canon lift (core func $m "f") ${memory})))`;
}

/** The same, with the import `$host` from WASI. */
function importing(name: string, member: string, type: string, coreType: string, module: string) {
  return `(component
    (import "${name}" (instance $i (export "${member}" (func ${type}))))
    (core func $host (canon lower (func $i "${member}")))
    (core module $M (import "" "host" (func $host ${coreType})) ${module})
    (core instance $m (instantiate $M (with "" (instance (export "host" (func $host))))))
    (func (export "f") (result u64) (canon lift (core func $m "f"))))`;
}
const withRandom = (module: string) =>
  importing('wasi:random/random@0.2.6', 'get-random-u64', '(result u64)', '(result i64)', module);

const load = async (wat: string, computeMs = 200) =>
  programOf(await bundleOf(wat, true), { guestMemoryBytes: 8 * MIB, computeMs });

async function callOnce(wat: string, computeMs?: number) {
  return (await (await load(wat, computeMs)).instantiate(TEST_ORIGIN)).call(callOf('f'));
}

const F = '(func $f (export "f") (result i32)';

test.each([
  ['recursion', component(`${F} (call $f))`), 'trap', /stack overflowed/],
  ['an endless loop', component(`${F} (loop (br 0)) unreachable)`), 'time', /200 ms/],
  ['an endless tail call', component(`${F} (return_call $f))`), 'time', /200 ms/],
  [
    'an endless loop that catches everything',
    component(
      `(func $spin (loop (br 0))) ${F} (loop $again (try_table (catch_all $again) (call $spin))) unreachable)`,
    ),
    'time',
    /200 ms/,
  ],
  [
    'a recursion that is shallow and all but endless',
    component(`(func $twice (param i32) (if (local.get 0) (then
        (call $twice (i32.sub (local.get 0) (i32.const 1))) (call $twice (i32.sub (local.get 0) (i32.const 1))))))
      ${F} (call $twice (i32.const 99)) (i32.const 0))`),
    'time',
    /200 ms/,
  ],
  [
    'an endless loop that fills a large table',
    component(`(table 900000 funcref)
      ${F} (loop (table.fill (i32.const 0) (ref.null func) (i32.const 900000)) (br 0)) unreachable)`),
    'time',
    /200 ms/,
  ],
  ['a stray pointer', component(`(memory 1) ${F} (i32.load (i32.const -4)))`), 'trap', /bounds/],
  ['an exception', component(`(tag $e) ${F} (throw $e))`), 'trap', /nothing caught/],
  [
    'a memory hog',
    component(`(memory 1) ${F}
      (loop (br_if 0 (i32.ne (memory.grow (i32.const 1)) (i32.const -1)))) unreachable)`),
    'memory',
    /8 MiB \(guestMemoryBytes\)/,
  ],
  [
    'two memories that fit only alone',
    component(`(memory $a 1) (memory $b 1) ${F}
      (drop (memory.grow $a (i32.const 100))) (memory.grow $b (i32.const 100)))`),
    'memory',
    /together/,
  ],
  [
    'a result of lists that all overlap',
    component(
      `(memory (export "memory") 32) ${F} (local $at i32)
        (loop
          (i32.store offset=4 (local.get $at) (i32.const 2000000))
          (br_if 0 (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 8))) (i32.const 2000000))))
        (i32.store (i32.const 4) (i32.const 200000))
        (i32.const 0))`,
      '(result (list (list u8)))',
    ),
    'size',
    /payloadBytes/,
  ],
  [
    'a guest that catches its own exit',
    importing(
      'wasi:cli/exit@0.2.0',
      'exit',
      '(param "status" (result))',
      '(param i32)',
      `(func (export "f") (result i64)
        (block $caught (try_table (catch_all $caught) (call $host (i32.const 1)))) (i64.const 1))`,
    ),
    'exit',
    /status 1/,
  ],
  [
    'a stubbed import',
    importing('a:b/c@1.0.0', 'd-e', '(result u64)', '(result i64)', '(export "f" (func $host))'),
    'trap',
    /called `a:b\/c@1.0.0#d-e`/,
  ],
  [
    'a forged handle, even if caught,',
    `(component
      (import "wasi:io/poll@0.2.0" (instance $i
        (export "pollable" (type $p (sub resource)))
        (export "[method]pollable.block" (func (param "self" (borrow $p))))))
      (core func $block (canon lower (func $i "[method]pollable.block")))
      (core module $M (import "" "block" (func $block (param i32)))
        (func (export "f") (block $caught (try_table (catch_all $caught) (call $block (i32.const 1))))))
      (core instance $m (instantiate $M (with "" (instance (export "block" (func $block))))))
      (func (export "f") (canon lift (core func $m "f"))))`,
    'trap',
    /handle that it does not hold/,
  ],
  [
    'a resource hog',
    `(component
      (type $r (resource (rep i32)))
      (core func $new (canon resource.new $r))
      (core module $M (import "" "new" (func $new (param i32) (result i32)))
        (func (export "f")
          (block $caught (try_table (catch_all $caught) (loop (drop (call $new (i32.const 1))) (br 0))))))
      (core instance $m (instantiate $M (with "" (instance (export "new" (func $new))))))
      (func (export "f") (canon lift (core func $m "f"))))`,
    'memory',
    /1000000 resources/,
  ],
])('%s fails the call', async (_title, wat, kind, message) => {
  expect(await callOnce(wat, kind === 'time' ? 200 : 60_000)).toMatchObject({
    failure: { kind, message: expect.stringMatching(message) },
  });
});

test('a table cannot grow without end', async () => {
  const wat = component(`(table 1 funcref) ${F} (table.grow (ref.null func) (i32.const 2000000)))`);
  expect(await callOnce(wat)).toEqual({ ok: true, result: -1 });
});

describe('start functions', () => {
  const F64 =
    '(func (export "f") (result i64) (global.get $g)) (global $g (mut i64) (i64.const 0))';

  test('a module that starts too large is refused', async () => {
    await expect(load(component(`(memory 200) ${F} (i32.const 0))`))).rejects.toThrow(
      /starts with 12.5 MiB of memory, over the limit of 8 MiB/,
    );
  });

  test.each([
    ['unreachable', 'trap'],
    ['(loop (drop (call $host)) (br 0))', 'time'],
  ])('%s fails instantiation, under the watch', async (code, kind) => {
    const program = await load(withRandom(`${F64} (func $start ${code}) (start $start)`));
    const events: unknown[] = [];
    const watch = { enter: (ms: number) => events.push(ms), leave: () => events.push('leave') };
    const error = await program.instantiate(TEST_ORIGIN, watch).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(GuestError);
    expect(error.failure).toMatchObject({ kind, message: expect.stringContaining('to start') });
    expect(events).toEqual([200, 'leave']);
  });

  test('what they draw depends on the origin alone, also through a snapshot', async () => {
    const program = await load(
      withRandom(`(memory 1) (func (export "f") (result i64) (i64.load (i32.const 0)))
        (func $start (i64.store (i32.const 0) (call $host))) (start $start)`),
    );
    const draw = async (seed: string, restore: boolean) => {
      const fresh = await program.instantiate({ ...TEST_ORIGIN, seed });
      return (restore ? await program.restore(await fresh.snapshot()) : fresh).call(callOf('f'));
    };
    expect(await draw('AAAA', true)).toEqual(await draw('AAAA', false));
    expect(await draw('BBBB', true)).toEqual(await draw('BBBB', false));
    expect(await draw('AAAA', false)).not.toEqual(await draw('BBBB', false));
  });
});

describe('snapshots', () => {
  // Counts in a global that is not exported, in a grown page, and by erasing initial data.
  const COUNTER =
    component(`(memory 1) (data (i32.const 5000) "\\01") (global $g (mut i32) (i32.const 0))
    ${F}
      (drop (memory.grow (i32.const 1)))
      (global.set $g (i32.add (global.get $g) (i32.const 100)))
      (i32.store (i32.const 70000) (i32.add (i32.load (i32.const 70000)) (i32.const 10)))
      (i32.add (i32.add (global.get $g) (i32.load (i32.const 70000))) (i32.load (i32.const 5000)))
      (i32.store (i32.const 5000) (i32.const 0)))`);

  test('hold globals and memory, and share nothing between instances', async () => {
    const program = await load(COUNTER);
    const worker = await checkedWorker(program);
    for (const expected of [111, 220, 330]) expect(await worker.result('f')).toBe(expected);
    expect(worker.instance.sizeBytes).toBeLessThan(65_536);
    expect(await (await checkedWorker(program)).result('f')).toBe(111);
  });

  test('are of the moment they were asked for, and load into another copy of the program', async () => {
    const instance = await (await load(COUNTER)).instantiate(TEST_ORIGIN);
    const snapshot = instance.snapshot();
    await instance.call(callOf('f'));
    const restored = await (await load(COUNTER)).restore(await snapshot);
    expect(await restored.call(callOf('f'))).toEqual({ ok: true, result: 111 });
  });

  test('are refused if any byte is changed or missing, or by another program', async () => {
    const program = await load(COUNTER);
    const snapshot = await (await program.instantiate(TEST_ORIGIN)).snapshot();
    for (let at = 0; at < snapshot.length; at++) {
      await expect(program.restore(snapshot.subarray(0, at))).rejects.toThrow(/damaged|format/);
      const flipped = Uint8Array.from(snapshot, (byte, index) => (index === at ? byte ^ 1 : byte));
      await expect(program.restore(flipped)).rejects.toThrow(/damaged|format/);
    }
    const other = await load(component(`${F} (i32.const 0))`));
    await expect(other.restore(snapshot)).rejects.toThrow('another program');
  });

  test.each([
    '(table.set (i32.const 0) (ref.func $f))',
    '(drop (table.grow (ref.null func) (i32.const 1)))',
    '(global.set $g (ref.func $f))',
  ])('are not taken after %s', async (code) => {
    const wat = component(
      `(table 1 funcref) (global $g (mut funcref) (ref.null func)) ${F} ${code} (i32.const 0))`,
    );
    const instance = await (await load(wat)).instantiate(TEST_ORIGIN);
    expect((await instance.snapshot()).length).toBeGreaterThan(0);
    await instance.call(callOf('f'));
    await expect(instance.snapshot()).rejects.toThrow('references to functions');
  });
});

describe('a preview 1 command', () => {
  // Copies stdin to the end of a file and prints the file's size. It traps if entered twice.
  const command = (ending: string) => `(module
    (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "fd_filestat_get" (func $stat (param i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
    (import "wasi_snapshot_preview1" "path_open"
      (func $open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
    (memory (export "memory") 1)
    (data (i32.const 0) "\\00\\01\\00\\00\\09\\00\\00\\00log")
    (global $entered (mut i32) (i32.const 0))
    (func (export "_start")
      (if (global.get $entered) (then unreachable))
      (global.set $entered (i32.const 1))
      (drop (call $read (i32.const 0) (i32.const 0) (i32.const 1) (i32.const 4)))
      (drop (call $open (i32.const 3) (i32.const 0) (i32.const 8) (i32.const 3) (i32.const 1)
        (i64.const 66) (i64.const 0) (i32.const 1) (i32.const 16)))
      (drop (call $write (i32.load (i32.const 16)) (i32.const 0) (i32.const 1) (i32.const 20)))
      (drop (call $stat (i32.load (i32.const 16)) (i32.const 64)))
      (i32.store8 (i32.const 256) (i32.add (i32.const 48) (i32.load (i32.const 96))))
      (i32.store (i32.const 4) (i32.const 1))
      (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 20)))
      ${ending}))`;
  const RUN = 'wasi:cli/run/run';
  const stdio = { convention: 'stdio' } as const;

  test.each(['', '(call $exit (i32.const 0))'])('runs again, ending with `%s`', async (ending) => {
    const worker = await checkedWorker(await load(command(ending)));
    expect(await worker.result(RUN, 12, stdio)).toBe(2);
    expect(await worker.result(RUN)).toEqual({ ok: null });
    expect(await worker.result(RUN, 345, stdio)).toBe(5);
  });

  test('has a name before its arguments, and may import a function twice', async () => {
    const printsCount = `(module
      (import "wasi_snapshot_preview1" "args_sizes_get" (func $sizes (param i32 i32) (result i32)))
      (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
      (import "wasi_snapshot_preview1" "fd_write" (func (param i32 i32 i32 i32) (result i32)))
      (memory (export "memory") 1)
      (data (i32.const 0) "\\10\\00\\00\\00\\01")
      (func (export "_start")
        (drop (call $sizes (i32.const 16) (i32.const 20)))
        (i32.store (i32.const 16) (i32.add (i32.const 48) (i32.load (i32.const 16))))
        (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 20)))))`;
    const counting = await load(printsCount);
    for (const args of [['a', 'b'], []]) {
      const instance = await counting.instantiate({ ...TEST_ORIGIN, args });
      const outcome = await instance.call(callOf(RUN, null, stdio));
      expect(outcome).toMatchObject({ result: args.length + 1 });
      instance.dispose();
    }
  });

  test('fails if it exits with an error', async () => {
    const worker = await checkedWorker(await load(command('(call $exit (i32.const 3))')));
    expect(await worker.call(RUN, 1, stdio)).toMatchObject({ failure: { kind: 'exit' } });
  });
});
