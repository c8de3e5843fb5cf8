import { existsSync, readFileSync, rmSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runCli, spawnCli, type CliOptions, type CliResult, type Running } from './cli';
import { eventually } from './eventually';
import { startNats } from './nats';

export const SERVICES = [
  'gateway',
  'rib-compiler',
  'component-registry',
  'worker-executor',
  'riap-meta',
] as const;

/** `up` is the one process of a Keelson that is not `separate`. */
export type ProcessName = (typeof SERVICES)[number] | 'up';

export type Endpoints = Record<'http' | 'grpc' | 'admin' | 'riap' | 'nats', string> &
  Record<string, string>;

export interface KeelsonOptions {
  /** Five `keelson serve` processes and a NATS of their own, in place of one `keelson up`. */
  separate?: boolean;
  /** With `separate`: a NATS that is running already. */
  natsUrl?: string;
  /** For the servers. `cli` gets `KEELSON_TOKEN` from here too. */
  env?: Record<string, string>;
  args?: string[];
}

export interface Keelson {
  /** Ports are free ones, so read this again after a restart. */
  readonly endpoints: Endpoints;
  /** Scratch space, removed by `stop`. */
  folder: string;
  /** Runs `keelson` against this Keelson. */
  cli(args: string[], options?: CliOptions): Promise<CliResult>;
  /** The same for a command that keeps running. */
  spawnCli(args: string[], options?: CliOptions): Running;
  endpointsOf(name: ProcessName): Record<string, string>;
  pid(name?: ProcessName): number;
  /** What one process, or every one, has written to stderr since its last start. */
  logs(name?: ProcessName): string;
  /** Ends one process, or every one, by default as `kill -9` does. */
  kill(name?: ProcessName, signal?: NodeJS.Signals): Promise<CliResult[]>;
  /** Starts one process, or every one, on the same data. One that still runs is killed first. */
  restart(name?: ProcessName): Promise<void>;
  stop(): Promise<void>;
}

/** Waits for `up` or `serve` to be ready, and gives its endpoints. Throws if it exits first. */
export async function untilReady(running: Running, dataFolder: string): Promise<Endpoints> {
  const file = join(dataFolder, 'endpoints.json');
  await eventually(() => {
    if (running.hasExited() || existsSync(file)) return;
    throw new Error(`keelson is not ready:\n${running.output.stderr}`);
  }, 150_000);
  if (running.hasExited()) throw new Error(`keelson exited:\n${(await running.exited).stderr}`);
  return JSON.parse(readFileSync(file, 'utf8')) as Endpoints;
}

/** The built product as real processes, on free ports and with data of its own. */
export async function startKeelson(options: KeelsonOptions = {}): Promise<Keelson> {
  const { separate = false, env = {}, args = [] } = options;
  const folder = await mkdtemp(join(tmpdir(), 'keelson-'));
  const nats = separate && !options.natsUrl ? await startNats() : undefined;
  const natsUrl = options.natsUrl ?? nats?.url;
  const names: readonly ProcessName[] = separate ? SERVICES : ['up'];
  const front = names[0]!;
  const processes = new Map<ProcessName, Running>();
  const endpoints = new Map<ProcessName, Endpoints>();
  const select = (name?: ProcessName): Running[] =>
    (name ? [name] : names).flatMap((each) => processes.get(each) ?? []);

  async function start(name: ProcessName): Promise<void> {
    const data = join(folder, name);
    rmSync(join(data, 'endpoints.json'), { force: true });
    const command = natsUrl ? ['serve', name, '--nats', natsUrl] : ['up'];
    const running = spawnCli([...command, '--ports', 'auto', '--data', data, ...args], { env });
    processes.set(name, running);
    endpoints.set(name, await untilReady(running, data));
  }

  const against = (cli: CliOptions = {}): CliOptions => ({
    ...cli,
    env: { KEELSON_URL: keelson.endpoints.admin, KEELSON_TOKEN: env.KEELSON_TOKEN, ...cli.env },
  });

  const keelson: Keelson = {
    get endpoints() {
      return endpoints.get(front)!;
    },
    folder,
    cli: (command, cli) => runCli(command, against(cli)),
    spawnCli: (command, cli) => spawnCli(command, against(cli)),
    endpointsOf: (name) => endpoints.get(name)!,
    pid: (name = front) => processes.get(name)!.child.pid!,
    logs: (name) =>
      select(name)
        .map(({ output }) => output.stderr)
        .join(''),
    kill: (name, signal) => Promise.all(select(name).map((running) => running.kill(signal))),
    async restart(name) {
      await keelson.kill(name);
      await Promise.all((name ? [name] : names).map(start));
    },
    async stop() {
      await keelson.kill();
      await nats?.stop();
      await rm(folder, { recursive: true, force: true, maxRetries: 10 });
    },
  };
  try {
    await keelson.restart();
  } catch (error) {
    await keelson.stop();
    throw error;
  }
  return keelson;
}
