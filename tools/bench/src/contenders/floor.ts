import { installedPath } from '@keelson/bus';
import { freePort, spawnProgram, startLocalNats } from '@keelson/testing';
import { overHttp } from '../load';
import { contenderOf, type Contender } from './contender';

export async function startFloor(mode: 'single' | 'batched'): Promise<Contender> {
  const nats = await startLocalNats();
  const port = await freePort();
  const program = installedPath('dist', 'bench-floor.js');
  const processes = [
    spawnProgram(process.execPath, [program, nats.url, 'front', String(port)]),
    spawnProgram(process.execPath, [program, nats.url, mode]),
  ];
  const open = overHttp(`http://127.0.0.1:${port}`, (key) => `/${key}`);
  return contenderOf(processes, open, nats.stop);
}
