import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import {
  buildWasiGuest,
  bundleOf,
  callOf,
  checkedWorker,
  evaluateIn,
  eventually,
  programOf,
  TEST_ORIGIN,
} from '@keelson/testing';
import type { Run, Output, Program } from '../contract';

let bundle: Uint8Array;
let program: Program;

beforeAll(async () => {
  bundle = await bundleOf(await buildWasiGuest('wasi-probe'));
  program = await programOf(bundle);
});

const evaluate = async (source: string, extra?: Partial<Run>) =>
  evaluateIn(await checkedWorker(program), source, extra);

async function callOnce(source: string, extra?: Partial<Run>, on = program) {
  return (await on.instantiate(TEST_ORIGIN)).call(callOf('evaluate', [source], extra));
}

describe('surroundings', () => {
  test('a guest sees its own arguments and environment, and nothing of the host', async () => {
    const source = `return [environment.getArguments(), environment.getEnvironment(),
      terminal.getTerminalStdout(), root().readDirectory().readDirectoryEntry(),
      readAll(stdin.getStdin())]`;
    expect(await evaluate(source)).toEqual([TEST_ORIGIN.args, [['COLOR', 'teal']], null, null, '']);
  });

  test('a changed environment is in the snapshot', async () => {
    const instance = await program.instantiate(TEST_ORIGIN);
    instance.env = { COLOR: 'red' };
    const restored = await program.restore(await instance.snapshot());
    const outcome = await restored.call(callOf('evaluate', ['return process.env.COLOR']));
    expect(outcome).toEqual({ ok: true, result: '"red"' });
  });

  test('sockets are denied', async () => {
    const source = `return [attempt(() => tcp.createTcpSocket('ipv4')),
      attempt(() => lookup.resolveAddresses(network.instanceNetwork(), 'localhost'))]`;
    expect(await evaluate(source)).toEqual(['access-denied', 'access-denied']);
  });

  test('output is heard once, in order, with characters kept whole', async () => {
    const heard: Output[] = [];
    const source = `const out = stdout.getStdout();
      out.write(Uint8Array.of(0xc3)); out.write(Uint8Array.of(0xa9));
      console.error('oh'); logging.log('warn', 'cart', 'low'); out.write(bytes('end'))`;
    await evaluate(source, { onOutput: (output) => heard.push(output) });
    expect(heard).toEqual([
      { source: 'stdout', text: 'é' },
      { source: 'stderr', text: 'oh\n' },
      { source: 'log', level: 'warn', text: 'cart: low' },
      { source: 'stdout', text: 'end' },
    ]);
  });
});

describe('clocks and randomness', () => {
  test('a call that uses neither records nothing', async () => {
    expect(await callOnce('return 1')).toEqual({ ok: true, result: '1' });
  });

  test('any amount of randomness is one seed, new for each call', async () => {
    const source = 'random.getRandomBytes(100000n); return Math.random()';
    const worker = await checkedWorker(program);
    const outcome = await worker.call('evaluate', [source]);
    expect(outcome.recording).toEqual([{ seed: expect.any(String) }]);
    expect(await callOnce(source)).not.toMatchObject({ result: outcome.ok && outcome.result });
  });

  test('a sleep passes real time, and the clocks show it', async () => {
    const before = Date.now();
    const source = `const start = clock.now(); after(30).block(); return [clock.now() - start, Date.now()]`;
    const [sleptNs, wallMs] = (await evaluate(source)) as number[];
    expect(sleptNs).toBeGreaterThanOrEqual(30e6);
    expect(wallMs).toBeGreaterThanOrEqual(before + 30);
    expect(wallMs).toBeLessThanOrEqual(Date.now());
  });

  test('poll gives the timers that are due', async () => {
    const source = 'return [...io.poll([after(3600000), after(5)]), after(3600000).ready()]';
    expect(await evaluate(source)).toEqual([1, false]);
  });

  test('a sleeping guest holds up nobody, and can be interrupted', async () => {
    const interrupt = new AbortController();
    const sleeping = callOnce('after(3600000).block()', { signal: interrupt.signal });
    expect(await evaluate('return 2')).toBe(2);
    interrupt.abort();
    expect(await sleeping).toMatchObject({ failure: { kind: 'interrupted' } });
  });

  test('new code gets the same made-up values in every replay, and does not sleep', async () => {
    const source = `after(3600000).block(); const end = Date.now() + 50; while (Date.now() < end);
      return [Date.now(), Math.random(), clock.now()]`;
    const replay = () => callOnce(source, { mode: 'replay', at: TEST_ORIGIN.at });
    const first = await replay();
    expect(first.ok).toBe(true);
    expect(await replay()).toEqual(first);
  });

  test('spinning on the clock leaves a small recording', async () => {
    const worker = await checkedWorker(program);
    const source =
      'let reads = 0; for (const end = Date.now() + 300; Date.now() < end; ) reads++; return reads';
    const { recording } = await worker.call('evaluate', [source]);
    expect(JSON.stringify(recording).length).toBeLessThan(4000);
  });

  test('the monotonic clock goes on when the wall clock is set back', async () => {
    const instance = await program.instantiate(TEST_ORIGIN);
    const read = async (at: number) => {
      const recorded = [{ clock: [0, 1, 20, 1] }];
      const source = 'return [clock.now(), clock.now()]';
      const outcome = await instance.call(callOf('evaluate', [source], { at, recorded }));
      return JSON.parse(outcome.ok ? (outcome.result as string) : '') as [number, number];
    };
    const [, before] = await read(TEST_ORIGIN.at + 3_600_000);
    const [first, second] = await read(TEST_ORIGIN.at);
    expect(first).toBeGreaterThan(before);
    expect(second - first).toBeCloseTo(20e6, -1);
  });
});

describe('files', () => {
  test('files and open streams last from call to call, and are private', async () => {
    const worker = await checkedWorker(program);
    await evaluateIn(
      worker,
      `globalThis.log = open('log').appendViaStream(); log.write(bytes('a'))`,
    );
    await evaluateIn(worker, `log.write(bytes('b'))`);
    expect(await evaluateIn(worker, `return readAll(open('log').readViaStream(0n))`)).toBe('ab');
    expect(await evaluate(`return attempt(() => open('log', {}))`)).toBe('no-entry');
  });

  const SET_UP = `const r = root(); r.createDirectoryAt('d'); r.createDirectoryAt('e');
    open('d/f').write(bytes('text'), 0n); r.symlinkAt('d/f', 'link'); r.symlinkAt('loop', 'loop');
    const cat = (path) => readAll(open(path, {}).readViaStream(0n));`;

  test.each([
    [`cat('link')`, 'text'],
    [`cat('./e/../d//f')`, 'text'],
    [`r.readlinkAt('link')`, 'd/f'],
    [`r.statAt({}, 'link').type`, 'symbolic-link'],
    [`cat('loop')`, 'loop'],
    [`cat('../x')`, 'not-permitted'],
    [`cat('/d/f')`, 'not-permitted'],
    [`r.symlinkAt('/x', 'y')`, 'not-permitted'],
    [`cat('d/f/g')`, 'not-directory'],
    [`cat('d')`, 'is-directory'],
    [`open('x'.repeat(256))`, 'name-too-long'],
    [`open('d/f', { create: true, exclusive: true })`, 'exist'],
    [`open('d/f', { truncate: true }).stat().size`, 0],
    [`r.openAt({}, 'd/f', {}, { read: true }).write(bytes('x'), 0n)`, 'bad-descriptor'],
    [`r.removeDirectoryAt('d')`, 'not-empty'],
    [`r.unlinkFileAt('d')`, 'is-directory'],
    [`r.renameAt('d', r, 'd/inner')`, 'invalid'],
    [`r.renameAt('d', r, 'e'), cat('e/f')`, 'text'],
    [`r.linkAt({}, 'd/f', r, 'g'), r.unlinkFileAt('d/f'), cat('g')`, 'text'],
    [`open('d/f').setSize(2n), open('d/f').write(bytes('!'), 3n), cat('d/f')`, 'te\0!'],
    [`open('d/f').read(10n, 2n).map((part, at) => (at ? part : text(part)))`, ['xt', true]],
    [`open('g').writeViaStream(0n).splice(open('d/f').readViaStream(1n), 2n), cat('g')`, 'ex'],
    [`open('__proto__'), cat('constructor')`, 'no-entry'],
    [`r.readDirectory().readDirectoryEntry()`, { type: 'directory', name: 'd' }],
  ])('%s gives %j', async (expression, expected) => {
    expect(await evaluate(`${SET_UP} return attempt(() => (${expression}))`)).toEqual(expected);
  });

  test('a full file system refuses writes, and counts a removed file until it is closed', async () => {
    const worker = await checkedWorker(await programOf(bundle, { guestFileBytes: 10_000 }));
    const grow = `return attempt(() => open('other').setSize(6000n))`;
    await evaluateIn(
      worker,
      `globalThis.big = open('big'); big.setSize(6000n); root().unlinkFileAt('big')`,
    );
    expect(await evaluateIn(worker, grow)).toBe('insufficient-space');
    await evaluateIn(worker, 'big[Symbol.dispose]()');
    expect(await evaluateIn(worker, grow)).toBeNull();
    const empties = `for (let n = 0; ; n++) open('f' + n)`;
    expect(await evaluateIn(worker, `return attempt(() => { ${empties} })`)).toBe(
      'insufficient-space',
    );
  });
});

describe('stdio conventions', () => {
  async function workerWith(main: string) {
    const worker = await checkedWorker(program);
    await evaluateIn(worker, `globalThis.main = ${JSON.stringify(main)}`);
    return worker;
  }
  const stdio = { convention: 'stdio' } as const;
  const loop = { convention: 'stdio-eventloop' } as const;

  test('stdin is the JSON alone, and a component keeps its variables between runs', async () => {
    const worker = await workerWith(`globalThis.runs = (globalThis.runs ?? 0) + 1;
      console.log(JSON.stringify([runs, readAll(stdin.getStdin())]))`);
    expect(await worker.result('run', { n: 2n ** 63n }, stdio)).toEqual([1, `{"n":${2n ** 63n}}`]);
    expect(await worker.result('run', 'x', stdio)).toEqual([2, '"x"']);
  });

  test('no output is null, and other output than JSON is a failure', async () => {
    expect(await (await workerWith('')).result('run', 1, stdio)).toBeNull();
    const chatty = await workerWith(`console.log('hello')`);
    await expect(chatty.result('run', 1, stdio)).rejects.toThrow('but printed "hello"');
  });

  test('exiting with success gives the result, and keeps the files', async () => {
    const worker = await workerWith(
      `open('kept').write(bytes('yes'), 0n); console.log(7); exit.exit({ tag: 'ok' })`,
    );
    expect(await worker.result('run', null, stdio)).toBe(7);
    const source = `return [typeof main, readAll(open('kept').readViaStream(0n))]`;
    expect(await evaluateIn(worker, source)).toEqual(['undefined', 'yes']);
  });

  test('an event loop that keeps its answer in a buffer is told so', async () => {
    const worker = await workerWith('readAll(stdin.getStdin())');
    await expect(worker.result('run', 1, loop)).rejects.toThrow('flush stdout');
  });

  test('an event loop takes a line per call, and may sleep in between', async () => {
    const worker = await workerWith(`const input = stdin.getStdin();
      for (let total = 0; ; ) {
        total += JSON.parse(text(input.blockingRead(100n)));
        after(2).block();
        console.log(JSON.stringify([total, Math.random(), Date.now()]));
      }`);
    for (const total of [5, 10, 15]) {
      expect(await worker.result('run', 5, loop)).toEqual([
        total,
        expect.anything(),
        expect.anything(),
      ]);
    }
    expect(worker.instance.canSnapshot).toBe(false);
    await expect(worker.instance.snapshot()).rejects.toThrow('event loop');
    await expect(evaluateIn(worker, '')).rejects.toThrow('takes no other calls');
  });

  test.each([
    ['an event loop that is no longer held', 'stdin.getStdin().blockingRead(9n)', loop],
    ['an interrupted call', 'after(3600000).block()', { signal: AbortSignal.abort() }],
  ])('%s leaves nothing behind', async (_title, wait, extra) => {
    setFlagsFromString('--expose-gc');
    const collect = runInNewContext('gc') as () => void;
    const suspend = async () => {
      const origin = { ...TEST_ORIGIN };
      const instance = await program.instantiate(origin);
      await instance.call(callOf('evaluate', [`globalThis.main = 'for (;;) ${wait}'`]));
      await instance.call(callOf('run', [], extra));
      return new WeakRef(origin);
    };
    const held = await suspend();
    // The machine that ran last is still at hand.
    await (await program.instantiate(TEST_ORIGIN)).call(callOf('evaluate', ['']));
    await eventually(() => {
      collect();
      expect(held.deref() === undefined).toBe(true);
    });
  });

  test('an event loop may poll stdin together with a timer', async () => {
    const worker = await workerWith(`const input = stdin.getStdin();
      for (;;) {
        if (io.poll([input.subscribe(), after(3600000)])[0] === 0) console.log(text(input.read(100n)));
      }`);
    expect(await worker.result('run', [1], loop)).toEqual([1]);
    expect(await worker.result('run', [2], loop)).toEqual([2]);
  });
});

describe('limits', () => {
  const limits = {
    computeMs: 1000,
    callMs: 300,
    outputBytes: 100_000,
    payloadBytes: 50_000,
    guestMemoryBytes: 16 * 2 ** 20,
  };
  const HOARD = `const all = [], value = new Uint8Array(30000).fill(65);
    for (;;) all.push(http.Fields.fromList([['a', value]]))`;

  test.each([
    [
      `throw new Error('out of tea')`,
      'trap',
      /uncaught exception: out of tea\n +at [^]*\(guest\.js:\d+:\d+\)$/,
    ],
    [`console.error('bye'); attempt(() => exit.exit({ tag: 'err' }))`, 'exit', /status 1.*\nbye/],
    [`exit.exit({ tag: 'ok' })`, 'exit', /in the middle of a call/],
    [
      `const out = stdout.getStdout(); for (;;) attempt(() => out.writeZeroes(999n))`,
      'size',
      /outputBytes/,
    ],
    [`for (;;) logging.log('info', '', '')`, 'size', /outputBytes/],
    [`return 'x'.repeat(50001)`, 'size', /result is over .*payloadBytes/],
    [`return '\\\\'.repeat(20000)`, 'size', /result is over .*payloadBytes/],
    [`for (;;) clock.now()`, 'time', /1000 ms \(computeMs\)/],
    [`for (;;) after(20).block()`, 'time', /300 ms \(callMs\)/],
    [`for (const all = []; ; ) all.push(new ArrayBuffer(1e6))`, 'memory', /16 MiB/],
    [`new ArrayBuffer(1e9)`, 'memory', /16 MiB/],
    [`random.getRandomBytes(2n ** 40n)`, 'memory', /random bytes/],
    [HOARD, 'memory', /WASI resources/],
    [`io.poll([])`, 'trap', /can never happen/],
  ])('%s fails as %s', async (source, kind, message) => {
    const computeMs = message.source.includes('computeMs') ? limits.computeMs : 60_000;
    const limited = await programOf(bundle, { ...limits, computeMs });
    const instance = await limited.instantiate(TEST_ORIGIN);
    expect(
      await instance.call(callOf('evaluate', [`globalThis.ran = 1; ${source}`])),
    ).toMatchObject({
      failure: { kind, message: expect.stringMatching(message) },
    });
    expect(await instance.call(callOf('evaluate', ['return typeof ran']))).toMatchObject({
      result: '"undefined"',
    });
  });

  test('the watch brackets each stretch, also when workers take turns', async () => {
    const events: string[] = [];
    const run = (name: string) =>
      callOnce(
        `for (let n = 0; n < 3; n++) { after(0).block(); console.log(n); after(3).block(); }`,
        {
          watch: { enter: () => events.push(`<${name}`), leave: () => events.push(`${name}>`) },
          onOutput: () => events.push(name),
        },
      );
    await Promise.all([run('a'), run('b')]);
    expect(events.join('')).toMatch(/^(<aa+>|<bb+>)+$/);
    expect(events.filter((event) => event.length === 1)).toHaveLength(6);
  });
});
