// Keelson on three NATS nodes. Unlike the tests' cluster, this one has no proxy between them.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startNatsServer, type NatsServer } from '@keelson/nats-server';
import { freePort } from '@keelson/testing';
import type { Contender } from './contender';
import { startCounters } from './keelson';

export async function startReplicated(): Promise<Contender> {
  const folder = await mkdtemp(join(tmpdir(), 'keelson-replicas-'));
  const ports = await Promise.all([freePort(), freePort(), freePort()]);
  const routes = JSON.stringify(ports.map((port) => `nats://127.0.0.1:${port}`));
  const nodes: NatsServer[] = [];
  const stopNodes = async (): Promise<void> => {
    await Promise.all(nodes.map((node) => node.stop('SIGKILL')));
    await rm(folder, { recursive: true, force: true });
  };
  try {
    for (const port of ports) {
      const extra = `server_name: node-${port}
        cluster { name: bench, listen: "127.0.0.1:${port}", routes: ${routes} }`;
      nodes.push(await startNatsServer(join(folder, String(port)), { port: -1, extra }));
    }
    const urls = nodes.map(({ url }) => url).join(',');
    const counters = await startCounters({ args: ['--nats', urls, '--replicas', '3'] });
    return { ...counters, stop: () => counters.stop().finally(stopNodes) };
  } catch (error) {
    await stopNodes();
    throw error;
  }
}
