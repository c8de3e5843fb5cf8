import { loadProgram } from '@keelson/sandbox';
import { prepareComponent } from '@keelson/sandbox/prepare';
import { buildGuest } from '@keelson/testing';
import { defaultLimits } from '@keelson/types';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';

const AT = 1_700_000_000_000;

describe.each(['quickjs', 'spidermonkey'])('a guest built with %s', (engine) => {
  let program;

  beforeAll(async () => {
    const wasm = readFileSync(await buildGuest('scripting', engine));
    const { bundle } = await prepareComponent(wasm, { stubImports: false });
    program = await loadProgram(bundle, { limits: defaultLimits, allowHosts: [] });
  });

  async function worker() {
    const seed = randomBytes(32).toString('base64');
    const instance = await program.instantiate({ args: [], env: { COLOUR: 'red' }, at: AT, seed });
    return (name, params = [], more = {}) =>
      instance.call({
        function: name === 'greeting' ? name : `test:scripting/api/${name}`,
        params,
        convention: 'component',
        at: AT,
        mode: 'live',
        ...more,
      });
  }

  test.each(['random', 'uuid'])('%s differs from worker to worker, and replays', async (name) => {
    const [first, second] = [await (await worker())(name), await (await worker())(name)];
    expect(first.result).not.toBe(second.result);
    const replayed = await (
      await worker()
    )(name, [], { mode: 'replay', recorded: first.recording });
    expect(replayed.result).toBe(first.result);
  });

  test('prints', async () => {
    const printed = { stdout: '', stderr: '' };
    const text = 'é'.repeat(5000);
    await (
      await worker()
    )('say', [text], { onOutput: (output) => (printed[output.source] += output.text) });
    expect(printed).toEqual({ stdout: `${text} { count: 1 }\n`, stderr: 'done\n' });
  });

  test.each([
    ['greeting', [], 'hello'],
    ['variable', ['COLOUR'], 'red'],
    ['variable', ['PATH'], null],
    ['utf8', ['é😀'], [[195, 169, 240, 159, 152, 128], 'é😀']],
    ['halve', [4], { ok: 2 }],
    ['halve', [3], { err: 'odd' }],
    [
      'inspect',
      [{ at: { 'x-offset': -1, label: null } }, 'deep-blue', ['sign-off'], [1], null],
      `-1,deep-blue,true,${engine === 'quickjs' ? 'Array,null' : 'Uint32Array,undefined'}`,
    ],
  ])('%s of %j', async (name, params, result) => {
    expect(await (await worker())(name, params)).toMatchObject({ ok: true, result });
  });

  test('has resources, and its own WASI imports', async () => {
    const call = await worker();
    expect((await call('tally/bump', [(await call('tally/new', [4])).result])).result).toBe(5);
    expect((await call('tally/bump', [(await call('tally/zero')).result])).result).toBe(1);
    expect((await call('now')).result).toBeGreaterThanOrEqual(AT / 1000);
  });

  test('an exception traps, and is printed with its line', async () => {
    let printed = '';
    const outcome = await (
      await worker()
    )('fail', [], { onOutput: ({ text }) => (printed += text) });
    expect(outcome.failure.kind).toBe('trap');
    const source = readFileSync(
      new URL('../../../../tools/testing/guests/scripting/guest.ts', import.meta.url),
      'utf8',
    );
    expect(printed).toContain('boom');
    expect(printed).toContain(
      `guest.ts:${source.split('\n').findIndex((line) => line.includes('boom')) + 1}:`,
    );
  });
});
