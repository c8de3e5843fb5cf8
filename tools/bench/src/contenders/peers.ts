// Restate and workerd, from the package in tools/bench/peers.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { freePort, spawnProgram } from '@keelson/testing';
import { overHttp } from '../load';
import { contenderOf, type Contender, type Routes } from './contender';

const peerPath = (...parts: string[]): string => installedPath('tools', 'bench', 'peers', ...parts);

export function installPeers(): void {
  execFileSync('npm', ['install', '--no-save', '--ignore-scripts', '--loglevel=error'], {
    cwd: peerPath(),
    stdio: ['ignore', 2, 2],
  });
}

function scratch(): [folder: string, remove: () => void] {
  const folder = mkdtempSync(join(tmpdir(), 'keelson-peer-'));
  return [folder, () => rmSync(folder, { recursive: true, force: true })];
}

/** With its default settings, on its default ports: the namespace has no other user of them. */
export async function startRestate(): Promise<Contender> {
  const [folder, remove] = scratch();
  const port = await freePort();
  const binary = `@restatedev/restate-server-${process.platform}-${process.arch}/bin/restate-server`;
  const env = {
    RESTATE_DISABLE_TELEMETRY: 'true',
    RESTATE_LOG_FILTER: 'error',
    RESTATE_LOGGING: 'ERROR',
  };
  const processes = [
    spawnProgram(peerPath('node_modules', binary), ['--base-dir', folder], { env }),
    spawnProgram(process.execPath, [peerPath('restate-counter.js'), String(port)], { env }),
  ];
  const register = async (): Promise<void> => {
    const response = await fetch('http://127.0.0.1:9070/deployments', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ uri: `http://127.0.0.1:${port}` }),
    });
    if (!response.ok) throw new Error(await response.text());
  };
  const routes: Routes = {
    url: 'http://127.0.0.1:8080',
    pathOf: (name, key) => `/counter/${key}/${name}`,
  };
  const open = overHttp(routes.url, (key) => routes.pathOf('add', key));
  return { ...(await contenderOf(processes, open, remove, register)), routes };
}

export async function startWorkerd(): Promise<Contender> {
  const [folder, remove] = scratch();
  const address = `127.0.0.1:${await freePort()}`;
  const platform = `${process.platform}-${process.arch === 'x64' ? '64' : process.arch}`;
  const workerd = spawnProgram(
    peerPath('node_modules', `@cloudflare/workerd-${platform}/bin/workerd`),
    [
      ...['serve', peerPath('workerd.capnp')],
      ...['--socket-addr', `http=${address}`],
      ...['--directory-path', `storage=${folder}`],
    ],
  );
  const routes: Routes = { url: `http://${address}`, pathOf: (name, key) => `/${name}/${key}` };
  const open = overHttp(routes.url, (key) => routes.pathOf('add', key));
  return { ...(await contenderOf([workerd], open, remove)), routes };
}
