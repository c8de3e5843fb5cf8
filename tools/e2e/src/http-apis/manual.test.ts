// Runs the pages on HTTP: each YAML block is a file, and each `$` line must print what follows it.
import { readFileSync } from 'node:fs';
import { copyFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { buildGuest, startKeelson } from '@keelson/testing';
import { send } from './fixture';

const page = ['http-apis.md', 'mcp.md']
  .map((name) => readFileSync(installedPath('docs', name), 'utf8'))
  .join('\n');
const blocks = (language) =>
  [...page.matchAll(new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``, 'g'))].map((match) => match[1]);
const steps = blocks('console').flatMap((block) => block.split(/^\$ /m).slice(1));

let keelson;
beforeAll(async () => {
  const cart = await buildGuest(installedPath('examples', 'cart'));
  keelson = await startKeelson();
  await copyFile(cart, join(keelson.folder, 'cart.wasm'));
  for (const text of blocks('yaml'))
    await writeFile(join(keelson.folder, /^# (\S+)/.exec(text)[1]), text);
});
afterAll(() => keelson?.stop());

async function curl([url, ...options]) {
  const option = (flag) =>
    options.includes(flag) ? options[options.indexOf(flag) + 1] : undefined;
  const body = option('-d');
  const headers = Object.fromEntries(option('-H') ? [option('-H').split(': ')] : []);
  if (body) headers['content-type'] = 'application/x-www-form-urlencoded';
  const line = `${body ? 'POST' : 'GET'} ${new URL(url).pathname}`;
  return (await send(keelson.endpoints.http, line, { headers, body })).text;
}

async function cli(words) {
  const at = words.indexOf('keelson');
  const env = Object.fromEntries(words.slice(0, at).map((word) => word.split('=')));
  const { code, stdout, stderr } = await keelson.cli(words.slice(at + 1), {
    env,
    cwd: keelson.folder,
  });
  return (code === 0 ? stdout : stderr).replaceAll(
    `:${new URL(keelson.endpoints.http).port}`,
    ':9006',
  );
}

test.each(steps.map((step) => [step.split('\n', 1)[0], step]))('%s', async (command, step) => {
  const words = command.match(/'[^']*'|\S+/g).map((word) => word.replace(/^'|'$/g, ''));
  const printed = await (words[0] === 'curl' ? curl(words.slice(1)) : cli(words));
  expect(printed.trimEnd()).toBe(step.slice(command.length + 1).trimEnd());
});
