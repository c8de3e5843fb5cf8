// Runs the pages on HTTP. A block that starts by naming a file is that file.
import { readFileSync } from 'node:fs';
import { copyFile, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { buildGuest, startKeelson } from '@keelson/testing';
import { openTerminal } from '../transcript';

let keelson;
let terminal;
beforeAll(async () => {
  const cart = await buildGuest(installedPath('examples', 'cart'));
  keelson = await startKeelson();
  await copyFile(cart, join(keelson.folder, 'cart.wasm'));
  await symlink(installedPath('node_modules'), join(keelson.folder, 'node_modules'));
  terminal = await openTerminal(keelson, keelson.folder);
});
afterAll(async () => {
  await terminal?.close();
  await keelson?.stop();
});

test.each(['http-apis.md', 'handlers.md', 'mcp.md'])('%s', async (name) => {
  const page = readFileSync(installedPath('docs', name), 'utf8');
  for (const [, text, file] of page.matchAll(/```\w+\n((?:#|\/\/) (\w+\.\w+)\n[^]*?)```/g))
    await writeFile(join(keelson.folder, file), text);
  await terminal.follow(
    page
      .replaceAll('example.com:9006', `example.com:${new URL(keelson.endpoints.http).port}`)
      // A command that is shown with an error must fail with it.
      .replace(/^\$ (.*)(?=\nerror: )/gm, '$$ ! $1 2>&1'),
  );
});
