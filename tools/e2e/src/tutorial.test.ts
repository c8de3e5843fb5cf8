// Follows the tutorial from top to bottom. A block that starts by naming a file is saved as that
// file, and an `sh` block starts a server in place of the one before.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { eventually, spawnCli, untilReady } from '@keelson/testing';
import { openTerminal } from './transcript';

const blocksOf = (page) => [
  ...readFileSync(installedPath(page), 'utf8').matchAll(/^```(\w+)\n([^]*?)^```/gm),
];

let folder, server, terminal, watched;

async function stop() {
  await terminal?.close();
  await server?.kill('SIGINT');
}

async function start(command) {
  await stop();
  const [, ...args] = command.trim().split(' ');
  watched = args[0] === 'dev' ? args[1] : undefined;
  server = spawnCli([...args, '--ports', 'auto'], { cwd: folder });
  const data = /--data (\S+)/.exec(command)?.[1] ?? '.keelson';
  const endpoints = await untilReady(server, join(folder, data));
  terminal = await openTerminal({ folder, endpoints }, folder);
}

async function save(file, text) {
  if (file === watched) server.output.stdout = '';
  writeFileSync(join(folder, file), text);
  if (file !== watched) return;
  await eventually(() => expect(server.output.stdout).toContain('Deployed'), 150_000);
}

beforeAll(() => void (folder = mkdtempSync(join(tmpdir(), 'keelson-'))));
afterAll(async () => {
  await stop();
  rmSync(folder, { recursive: true, force: true });
});

test('the tutorial runs', async () => {
  for (const [block, language, text] of blocksOf('docs/tutorial.md')) {
    if (language === 'console') await terminal.follow(block);
    else if (language === 'sh') await start(text);
    else await save(/^(?:#|\/\/) (\S+)\n/.exec(text)[1], text);
  }
});

test("the README's service and requests are those that the tutorial runs", () => {
  const tutorial = blocksOf('docs/tutorial.md').map(([, , text]) => text);
  const shown = blocksOf('README.md').filter(([, language]) => language !== 'sh');
  expect(shown.map(([, language]) => language)).toEqual(['ts', 'console']);
  for (const [, , text] of shown) expect(tutorial.join('')).toContain(text);
});
