import { installedPath } from '@keelson/bus';
import {
  buildGuest,
  bundleOf,
  callOf,
  checkedWorker,
  programOf,
  TEST_ORIGIN,
} from '@keelson/testing';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { text as readText } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';

const source = (...names) => installedPath('tools/testing/guests/platform', ...names);
const NAMES = readdirSync(source('programs'))
  .filter((file) => !/^(index|observe)/.test(file))
  .flatMap(
    (file) =>
      readFileSync(source('programs', file), 'utf8').match(/(?<=^export .*function )\w+/gm) ?? [],
  );
const PACKERS = { gzip: gzipSync, deflate: deflateSync, br: brotliCompressSync };

const server = createServer(async (request, response) => {
  const { url, headers } = request;
  const [, coding] = /^\/packed\/(\w+)/.exec(url) ?? [];
  if (coding) {
    response.setHeader('content-encoding', PACKERS[coding] ? coding : 'gzip');
    response.end(PACKERS[coding]?.('é'.repeat(99)) ?? 'this is not gzip');
  } else if (url === '/agent') response.end(headers['user-agent']);
  else response.end(`${request.method} ${headers['content-type']} ${await readText(request)}`);
});
let origin, program, onNode;

beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  origin = `http://127.0.0.1:${server.address().port}`;
  program = await programOf(await bundleOf(await buildGuest('platform')), {}, [origin.slice(7)]);
  // In a process of its own, with a guest's locale and time zone, and none of Jest's globals.
  const script = `import { programs, run } from ${JSON.stringify(pathToFileURL(source('programs/index.js')))};
    const seen = {};
    for (const name in programs) seen[name] = JSON.parse(await run(name, '${origin}'));
    console.log(JSON.stringify(seen));`;
  const env = { TZ: 'UTC', LC_ALL: 'en_US.UTF-8' };
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--input-type=module', '-e', script],
    { env },
  );
  onNode = JSON.parse(stdout);
}, 180_000);

afterAll(() => server.close().closeAllConnections());

async function callNew(name, params, extra) {
  let printed = '';
  const instance = await program.instantiate(TEST_ORIGIN);
  const outcome = await instance.call(
    callOf(name, params, { onOutput: ({ text }) => (printed += text), ...extra }),
  );
  return { ...outcome, printed };
}

function placeOf(text) {
  const lines = readFileSync(source('guest.ts'), 'utf8').split('\n');
  return `guest.ts:${lines.findIndex((line) => line.includes(text)) + 1}:`;
}

describe('the same on Node and in a guest, and in its replay', () => {
  test('every program is compared', () =>
    expect(NAMES.toSorted()).toEqual(Object.keys(onNode).sort()));

  test.each(NAMES)('%s', async (name) => {
    const worker = await checkedWorker(program);
    expect(JSON.parse(await worker.result('run', [name, origin]))).toEqual(onNode[name]);
  });
});

describe("the host's answers", () => {
  const answersIn = (recording) => recording.find((entry) => entry.answers)?.answers ?? {};

  test('replay as they were recorded, whatever Node would say today', async () => {
    const { result, recording } = await callNew('run', ['dates', origin]);
    expect(result).toContain('1/1/1970, 9:00:00');
    const recorded = JSON.parse(JSON.stringify(recording).replace('9:00:00', '8:30:00'));
    const replayed = await callNew('run', ['dates', origin], { mode: 'replay', recorded });
    expect(replayed.result).toBe(result.replace('9:00:00', '8:30:00'));
  });

  test('are not recorded where a standard fixes them, so a plaintext is not', async () => {
    const { recording } = await callNew('run', ['secrets', origin]);
    const kinds = Object.values(answersIn(recording)).map((text) => Object.keys(JSON.parse(text)));
    expect(kinds).toEqual([['error'], ['error'], ['error']]);
  });

  test('are never made up when they are random', async () => {
    const { failure } = await callNew('run', ['signatures', origin], {
      mode: 'replay',
      recorded: [],
    });
    expect(failure.kind).toBe('diverged');
  });
});

describe('a function that gives a result', () => {
  test.each([
    ['property', "TypeError: cannot read property 'city' of undefined", '.city'],
    ['json', 'SyntaxError', 'JSON.parse'],
    ['later', 'TypeError: not a function', 'return (null'],
  ])("fails on the engine's own error: %s", async (how, message, code) => {
    const { failure, printed } = await callNew('charge', [how]);
    expect(failure.kind).toBe('trap');
    for (const text of [failure.message, printed]) {
      expect(text).toContain(message);
      expect(text).toContain(placeOf(code));
      expect(text).not.toMatch(/RUST_BACKTRACE|panicked|keelson-/);
    }
  });

  test.each(['text', 'error', 'typed', 'subclass'])(
    'gives what it throws as its err: %s',
    async (how) => {
      const worker = await checkedWorker(program);
      expect(await worker.result('charge', [how])).toEqual({ err: 'refused' });
      expect(await worker.result('balance')).toBe(100);
    },
  );

  test("replays an engine's error as the err that an earlier runtime made of it", async () => {
    const { result } = await callNew('charge', ['property'], { mode: 'replay', recorded: [] });
    expect(result).toEqual({ err: "cannot read property 'city' of undefined" });
  });
});

test('an abort takes no reading of the clock, as none is in older histories', async () => {
  const { ok, recording } = await callNew('abort', []);
  expect([ok, recording]).toEqual([true, undefined]);
});

test('half a surrogate pair becomes U+FFFD, wherever it is in a result', async () => {
  const { result } = await callNew('cut', ['hi 🦀', 4]);
  expect(result).toEqual({ text: 'hi \uFFFD', counts: [], extra: ['hi \uFFFD', 0] });
});

test('a number that does not fit wraps around, with a warning', async () => {
  expect(await callNew('subtract', [5, 3])).toMatchObject({ result: 2, printed: '' });
  expect(await callNew('subtract', [3, 5])).toMatchObject({
    result: 4294967294,
    printed: expect.stringContaining('warning: subtract gave -2 where its WIT has u32'),
  });
});

test('a stack names the line of the TypeScript, past enums, chains and awaits', async () => {
  const { result } = await callNew('stack', []);
  expect(result.split('\n')[0]).toContain(placeOf("new Error('here')"));
});
