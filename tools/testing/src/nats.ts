import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { NATS_VERSION, natsConfig, startNatsServer, type NatsSettings } from '@keelson/nats-server';
import { dockerAnswers } from './docker';

export interface TestNats {
  url: string;
  /** Stops it and removes what it stored. */
  stop(): Promise<void>;
}

export interface LocalNats extends TestNats {
  pid(): number;
  /** As `kill -9` does. */
  kill(): Promise<void>;
  /** After `kill`, on the same port and data, perhaps with other settings. */
  restart(settings?: Partial<NatsSettings>): Promise<void>;
}

const IMAGE = `nats:${NATS_VERSION}-alpine`;

/** A disposable server: a container where a Docker engine answers, and otherwise a process. */
export async function startNats(settings: Partial<NatsSettings> = {}): Promise<TestNats> {
  if (!(await dockerAnswers())) return startLocalNats(settings);
  const { GenericContainer, Wait } = await import('testcontainers');
  const content = natsConfig({ ...settings, port: 4222 }, '0.0.0.0');
  const container = await new GenericContainer(IMAGE)
    .withCopyContentToContainer([{ content, target: '/etc/keelson-nats.conf' }])
    .withCommand(['--config', '/etc/keelson-nats.conf'])
    .withExposedPorts(4222)
    .withWaitStrategy(Wait.forLogMessage('Server is ready'))
    .start();
  return {
    url: `nats://${container.getHost()}:${container.getMappedPort(4222)}`,
    stop: async () => void (await container.stop()),
  };
}

/** Always a process, for tests that signal the server or give it files. */
export async function startLocalNats(settings: Partial<NatsSettings> = {}): Promise<LocalNats> {
  const folder = await mkdtemp(join(tmpdir(), 'keelson-nats-'));
  let server = await startNatsServer(folder, { port: -1, ...settings });
  return {
    url: server.url,
    pid: () => server.pid,
    kill: () => server.stop('SIGKILL'),
    async restart(changes) {
      server = await startNatsServer(folder, { ...settings, ...changes, port: server.port });
    },
    async stop() {
      await server.stop('SIGKILL');
      await rm(folder, { recursive: true, force: true });
    },
  };
}
