import assert from 'node:assert/strict';
import { appendFileSync, existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { installedPath } from '@keelson/bus';
import { untilReady } from '@keelson/testing';
import { formatBytes } from '@keelson/types';
import { cloneInto, run, sizeBytes, start } from './shell';

const BUILD_TOOLS = ['rolldown', 'nx', '@bytecodealliance/jco', 'binaryen', 'core-js'];

const CLIENT = `import { connect, RiapError, type Client } from 'keelson';

const client: Client = await connect(process.argv[2]);
const visits = client.worker('hello', 'visits');
console.log(await visits.call<number>('api/add', 1));
await visits.call('absent').catch((error) => console.log(error instanceof RiapError));
await client.close();
`;

/** It needs each of the packages that guests' runtime is made of. */
const APP = `${['events', 'path', 'querystring', 'stream', 'string_decoder', 'util']
  .map((name) => `import ${name} from 'node:${name}';`)
  .join('\n')}
const used = [events, path, querystring, stream, string_decoder, util, FormData, structuredClone];
export default { fetch: () => new Response(String(used.length)) };
`;

const WITH_ZOD = `import { z } from 'zod';
export const isUrl = (text: string): boolean => z.url().safeParse(text).success;
`;

export async function checkTarball(folder: string): Promise<string> {
  await run(['npm', 'pack', '--pack-destination', folder], await cloneInto(folder));
  const tarball = readdirSync(folder).find((file) => file.endsWith('.tgz'))!;
  return installAndUse(folder, join(folder, tarball));
}

export async function checkGit(folder: string): Promise<string> {
  return installAndUse(folder, `git+${pathToFileURL(await cloneInto(folder)).href}`);
}

/** Its types and its test, also once its guest imports zod. */
async function checkInit(keelson: string, parent: string): Promise<void> {
  await run([keelson, 'init', 'todo'], parent);
  const project = join(parent, 'todo');
  await run(['npm', 'install', '--no-audit', '--no-fund', 'zod'], project);
  appendFileSync(join(project, 'guest.ts'), WITH_ZOD);
  assert.match(await run(['npm', 'test'], project), /pass 2/);
}

async function installAndUse(folder: string, spec: string): Promise<string> {
  const project = join(folder, 'project');
  const modules = join(project, 'node_modules');
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "private": true, "type": "module" }');
  const installed = await start(['npm', 'install', '--no-audit', '--no-fund', spec], project)
    .exited;
  assert.equal(installed.code, 0, installed.stderr);
  assert.doesNotMatch(installed.stderr, /EBADENGINE/);
  assert.deepEqual(
    BUILD_TOOLS.filter((name) => existsSync(join(modules, name))),
    [],
    'build tools were installed',
  );

  const keelson = join(modules, '.bin', 'keelson');
  // With an empty cache, so that a nats-server that npm left out has to be fetched.
  const up = start([keelson, 'up', '--example', '--ports', 'auto'], project, {
    XDG_CACHE_HOME: join(folder, 'cache'),
  });
  try {
    const { admin, http, nats } = await untilReady(up, join(project, '.keelson'));
    const hello = join(project, 'hello');
    await run([keelson, 'new', 'hello'], project);
    await run([keelson, 'build', 'guest.js', '--wit', 'world.wit', '-o', 'hello.wasm'], hello);
    writeFileSync(join(hello, 'app.js'), APP);
    await run([keelson, 'build', 'app.js', '-o', 'app.wasm'], hello);
    await run([keelson, 'deploy', 'api.yaml', '--url', admin], hello);
    const response = await fetch(`${http}/hello/visits`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: '{"amount":2}',
    });
    assert.deepEqual(await response.json(), { total: 2 });
    assert.equal((await fetch(`${admin}/`)).status, 200, 'the console is not served');

    await compileClient(project);
    assert.equal(await run(['node', 'client.js', admin], project), '3\ntrue\n');
    assert.equal(await run(['node', 'client.js', nats], project), '4\ntrue\n');
  } finally {
    await up.kill('SIGTERM');
  }
  assert.equal(up.output.code, 0, up.output.stderr);
  await checkInit(keelson, project);
  const own = formatBytes(sizeBytes(join(modules, 'keelson')));
  return `${own} of its own, ${formatBytes(sizeBytes(modules))} with its dependencies`;
}

/** Checks the shipped declarations too, with the checkout's compiler. */
async function compileClient(project: string): Promise<void> {
  writeFileSync(join(project, 'client.ts'), CLIENT);
  const types = ['--types', 'node', '--typeRoots', installedPath('node_modules', '@types')];
  const tsc = installedPath('node_modules', 'typescript-native', 'bin', 'tsc');
  const options = ['--strict', '--module', 'nodenext', '--target', 'es2022', ...types];
  await run([process.execPath, tsc, ...options, 'client.ts'], project);
}
