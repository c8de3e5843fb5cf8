// The Keelson under test: real processes on a three-node cluster, each behind proxies of its own.
import { appendFileSync, cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import {
  buildGuest,
  runCli,
  spawnCli,
  startNatsCluster,
  untilReady,
  type Endpoints,
  type Entrance,
  type NatsCluster,
  type Running,
} from '@keelson/testing';
import { definitionOf } from './api';

/** A place for one process of a service, which outlasts the processes that fill it. */
export interface Replica {
  name: string;
  entrance: Entrance;
  /** Set while a load balancer would send it requests. */
  endpoints?: Endpoints;
  pid(): number;
  start(): Promise<void>;
  stop(signal: NodeJS.Signals): Promise<void>;
}

export interface System {
  cluster: NatsCluster;
  executors: Replica[];
  /** An executor that runs only while a `join` lasts. */
  spare: Replica;
  gateways: Replica[];
  /** Processes that ended unasked, and internal errors that any logged. */
  mishaps: string[];
  stop(): Promise<void>;
}

/** Logs go to `folder`. */
export async function startSystem(folder: string): Promise<System> {
  const versions = await buildVersions(folder);
  const cluster = await startNatsCluster(folder);
  const processes = new Set<Running>();
  const mishaps: string[] = [];
  // A frozen process cannot notice that this one is gone.
  const killAll = (): void => processes.forEach(({ child }) => child.kill('SIGKILL'));
  process.once('exit', killAll);

  async function replica(service: string, number: number, ...flags: string[]): Promise<Replica> {
    const name = `${service}-${number}`;
    const data = join(folder, name);
    const entrance = await cluster.entrance();
    const args = ['serve', service, '--nats', entrance.urls.join(), '--replicas', '3', ...flags];
    let running: Running | undefined;
    const self: Replica = {
      name,
      entrance,
      pid: () => running!.child.pid!,
      async start() {
        rmSync(data, { recursive: true, force: true });
        const started = (running = spawnCli([...args, '--ports', 'auto', '--data', data]));
        processes.add(started);
        void started.exited.then(({ code, stderr }) => {
          appendFileSync(`${data}.log`, stderr);
          const unasked = processes.delete(started) && running === started;
          if (unasked) mishaps.push(`${name} ended by itself, with code ${code}`);
          for (const line of stderr.match(/^.*"msg":"fault".*$/gm) ?? []) mishaps.push(line);
        });
        self.endpoints = await untilReady(started, data);
      },
      async stop(signal) {
        const stopping = running;
        running = self.endpoints = undefined;
        await stopping?.kill(signal);
      },
    };
    replicas.push(self);
    return self;
  }

  const replicas: Replica[] = [];
  const executor = (number: number, ...flags: string[]): Promise<Replica> =>
    replica('worker-executor', number, '--threads', '1', ...flags);
  const system: System = {
    cluster,
    // The first keeps so few workers in memory that it is for ever evicting and waking them.
    executors: [
      await executor(0, '--limit-live-workers', '2'),
      await executor(1),
      await executor(2),
    ],
    spare: await executor(3),
    gateways: [await replica('gateway', 0), await replica('gateway', 1)],
    mishaps,
    async stop() {
      await Promise.all(replicas.map((each) => each.stop('SIGKILL')));
      await cluster.stop();
      process.off('exit', killAll);
    },
  };

  try {
    const registry = await replica('component-registry', 0);
    await replica('rib-compiler', 0);
    await replica('riap-meta', 0);
    await Promise.all(replicas.filter((each) => each !== system.spare).map((each) => each.start()));
    await deploy(system.gateways[0]!.endpoints!.admin, folder, versions);
    await registry.stop('SIGTERM');
  } catch (error) {
    await system.stop();
    throw error;
  }
  return system;
}

async function buildVersions(folder: string): Promise<string[]> {
  const first = installedPath('tools', 'chaos', 'guest');
  const second = join(folder, 'guest');
  cpSync(first, second, { recursive: true });
  const source = readFileSync(join(first, 'guest.js'), 'utf8');
  writeFileSync(join(second, 'guest.js'), source.replace('VERSION = 0', 'VERSION = 1'));
  return Promise.all([buildGuest(first), buildGuest(second)]);
}

async function deploy(url: string, folder: string, versions: string[]): Promise<void> {
  const file = join(folder, 'api.json');
  for (const version of versions.keys()) {
    writeFileSync(file, JSON.stringify(definitionOf(version, versions)));
    const { code, stderr } = await runCli(['deploy', file, '--url', url]);
    if (code !== 0) throw new Error(`keelson deploy failed:\n${stderr}`);
  }
}
