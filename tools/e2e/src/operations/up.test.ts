import { execSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { installedPath } from '@keelson/bus';
import { eventually, freePort, runCli, spawnCli, spawnProgram, untilReady } from '@keelson/testing';
import { isRunning, liveProcesses } from './processes';

const folder = mkdtempSync(join(tmpdir(), 'keelson-'));
const data = join(folder, 'data');
const UP = ['up', '--ports', 'auto', '--threads', '1', '--data', data];
const started = [];

async function ready(running) {
  rmSync(join(data, 'endpoints.json'), { force: true });
  started.push(running);
  const endpoints = await untilReady(running, data);
  return { ...running, endpoints, nats: Number(readFileSync(join(data, 'nats', 'nats.pid'))) };
}

const up = (...more) => ready(spawnCli([...UP, ...more]));
const attempt = (...more) => {
  started.push(spawnCli([...UP, ...more]));
  return started.at(-1).exited;
};
const holder = () => Number(readFileSync(join(data, 'pid')));
const ended = (pid) => eventually(() => expect(isRunning(pid)).toBe(false));
const refusal = (message) => ({ code: 1, stdout: '', stderr: expect.stringMatching(message) });

afterEach(() => Promise.all(started.splice(0).map((each) => each.kill())));
afterAll(() => rmSync(folder, { recursive: true, maxRetries: 10 }));

test('the printed commands work, and the cart outlives kill -9', async () => {
  // The commands run as a shell would run them, without needing curl to be installed.
  const curl = join(folder, 'curl.mjs');
  writeFileSync(
    curl,
    `import { parseArgs } from 'node:util';
    const options = { H: { type: 'string' }, d: { type: 'string' } };
    const { values: { H, d }, positionals } = parseArgs({ options, allowPositionals: true });
    const post = d && { method: 'POST', body: d, headers: [H.split(': ')] };
    const response = await fetch(positionals[0], post);
    console.log(await response.text());
    process.exit(response.ok ? 0 : 1);`,
  );
  const commandsOf = async ({ output }) => {
    await eventually(() => expect(output.stdout).toContain('curl'));
    return output.stdout.match(/(?<=^\s*curl ).*/gm);
  };
  const run = (command) => execSync(`"${process.execPath}" "${curl}" ${command}`).toString();

  const first = await up('--example');
  expect(Object.keys(first.endpoints).sort()).toEqual(['admin', 'grpc', 'http', 'nats', 'riap']);
  const cart = (await commandsOf(first)).map(run).at(-1);
  expect(cart).toContain('Rope');

  process.kill(holder(), 'SIGKILL');
  await first.exited;
  await ended(first.nats);
  const second = await up('--example');
  expect(run((await commandsOf(second)).at(-1))).toBe(cart);

  expect(await attempt()).toEqual(
    refusal(new RegExp(`^error: The data folder .* is in use.*\\(process ${holder()}\\).*\n$`)),
  );
  expect((await fetch(`${second.endpoints.admin}/readyz`)).status).toBe(200);
  expect(existsSync(join(data, 'endpoints.json'))).toBe(true);

  expect(await second.kill('SIGINT')).toMatchObject({ code: 0 });
  expect(isRunning(second.nats)).toBe(false);
  expect(existsSync(join(data, 'endpoints.json'))).toBe(false);
  expect(existsSync(join(data, 'pid'))).toBe(false);
});

test('a nats-server that outlived its parent is ended before the next one starts', async () => {
  const first = await up();
  const watcher = liveProcesses().find(
    ({ parent, command }) => parent === first.child.pid && command.includes('kill -9'),
  );
  process.kill(watcher.pid, 'SIGKILL');
  // Frozen, it cannot die of writing its log to a closed pipe.
  process.kill(first.nats, 'SIGSTOP');
  await first.kill();
  expect(isRunning(first.nats)).toBe(true);

  const second = await up();
  expect(isRunning(first.nats)).toBe(false);

  process.kill(second.nats, 'SIGKILL');
  expect(await second.exited).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('The embedded NATS server stopped'),
  });
});

test('nothing outlives a launcher that is killed', async () => {
  const launch = `
    const { launchCli } = await import('${pathToFileURL(installedPath('bin', 'launch.js'))}');
    await launchCli(process.execPath, ${JSON.stringify([installedPath('dist', 'cli.js'), ...UP])});`;
  const launcher = await ready(
    spawnProgram(process.execPath, ['--input-type=module', '-e', launch]),
  );
  // Its pipes close only once the CLI, which shares them, is gone too.
  await launcher.kill();
  await ended(launcher.nats);
  await expect(fetch(`${launcher.endpoints.admin}/healthz`)).rejects.toThrow();
});

test('a request that never ends holds up a stop only until --drain-ms', async () => {
  const running = await up('--drain-ms', '500');
  const socket = connect(Number(new URL(running.endpoints.admin).port), '127.0.0.1');
  socket.on('error', () => {});
  socket.write(
    'POST /riap/ HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n' +
      'Content-Type: application/json\r\nContent-Length: 9\r\n\r\n',
  );
  await once(socket, 'data');
  expect(await running.kill('SIGTERM')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('--drain-ms'),
  });
  await ended(running.nats);
});

test.each(['http', 'grpc', 'admin', 'riap', 'nats'])('a %s port in use', async (listener) => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  const result = await attempt(`--${listener}-port`, String(port), '--log-level', 'error');
  server.close();
  const message = `^error: The port ${port} .* in use.*--${listener}-port.*\n$`;
  expect(result).toEqual(refusal(new RegExp(message)));
});

test('a data folder that is a file', async () => {
  writeFileSync(join(folder, 'file'), '');
  const result = await attempt('--data', join(folder, 'file'));
  expect(result).toEqual(refusal(/^error: Cannot use .*file as the data folder.*\n$/));
});

test('an absent server', async () => {
  const url = `http://127.0.0.1:${await freePort()}`;
  const result = await runCli(['component', 'list', '--url', url]);
  expect(result).toEqual(refusal(new RegExp(`^error: .*${url}.*keelson up.*\n$`)));
});
