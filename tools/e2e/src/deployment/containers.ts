// Runs containers' real commands as local processes. Only addresses and paths are changed: each
// port of each container becomes a free one on loopback, and each mount a scratch folder.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { findNatsServer } from '@keelson/nats-server';
import {
  eventually,
  freePort,
  runCli,
  spawnCli,
  spawnProgram,
  type Running,
} from '@keelson/testing';

export type Probe = { url: string } | { command: string[] };

export interface Container {
  /** What others reach it by. */
  host: string;
  /** The program, `keelson` or `nats-server`, and its arguments. */
  command: string[];
  env: Record<string, string>;
  /** A volume's name under each mount point. */
  volumes: Record<string, string>;
  /** A file of the repository under each path. */
  files: Record<string, string>;
  probes: Probe[];
}

export interface Containers {
  /** The address on loopback of a container's port. */
  address(host: string, port: number): string;
  volume(name: string): string;
  /** Resolves once every probe of every container passes. */
  start(): Promise<void>;
  stop(signal?: NodeJS.Signals): Promise<(number | null)[]>;
}

const NATS_PORTS = [4222, 6222, 8222];
const ADDRESS = /([a-z\d][\w.-]*):(\d{4})\b/g;

export async function planContainers(containers: Container[], folder: string): Promise<Containers> {
  const defaults = await defaultPorts();
  const addresses = new Map<string, string>();
  for (const container of containers) {
    const ports =
      container.command[0] === 'keelson' ? Object.values(portsOf(container)) : NATS_PORTS;
    for (const port of ports) {
      addresses.set(`${container.host}:${port}`, `127.0.0.1:${await freePort()}`);
    }
  }
  const volume = (name: string): string => join(folder, 'volumes', name);
  let running: Running[] = [];

  function portsOf({ env }: Container): Record<string, number> {
    return Object.fromEntries(defaults.map(([name, port]) => [name, Number(env[name] ?? port)]));
  }

  function address(host: string, port: number | string): string {
    const found = addresses.get(`${host}:${port}`);
    if (!found) throw new Error(`Nothing listens at ${host}:${port}`);
    return found;
  }

  function localize(container: Container, text: string): string {
    const mount = Object.keys(container.volumes).find((path) => text.startsWith(path));
    if (mount) return volume(container.volumes[mount]!) + text.slice(mount.length);
    if (Object.hasOwn(container.files, text)) return join(folder, container.host, text);
    if (text === '0.0.0.0') return '127.0.0.1';
    return text.replace(ADDRESS, (_all, host: string, port: string) =>
      address(['0.0.0.0', '127.0.0.1'].includes(host) ? container.host : host, port),
    );
  }

  function run(container: Container): Running {
    const local = (text: string): string => localize(container, text);
    for (const name of Object.values(container.volumes))
      mkdirSync(volume(name), { recursive: true });
    for (const [path, source] of Object.entries(container.files)) {
      mkdirSync(dirname(local(path)), { recursive: true });
      writeFileSync(local(path), local(readFileSync(source, 'utf8')));
    }
    const [program, ...args] = container.command.map(local);
    const env = Object.fromEntries(
      Object.entries(container.env).map(([name, value]) => [name, local(value)]),
    );
    if (program !== 'keelson') {
      const PATH = [dirname(findNatsServer()), process.env.PATH].join(delimiter);
      return spawnProgram(program!, args, { env: { ...env, PATH } });
    }
    for (const [name, port] of Object.entries(portsOf(container))) {
      env[name] = address(container.host, port).split(':')[1]!;
    }
    return spawnCli(args, { env });
  }

  async function pass(container: Container, probe: Probe): Promise<void> {
    if ('url' in probe) {
      const response = await fetch(localize(container, probe.url));
      if (!response.ok) throw new Error(`${probe.url}: ${await response.text()}`);
      return;
    }
    const [program, ...args] = probe.command.map((text) => localize(container, text));
    const { code } = await spawnProgram(program === 'node' ? process.execPath : program!, args)
      .exited;
    if (code !== 0) throw new Error(`the probe exited with ${code}`);
  }

  return {
    address,
    volume,
    async start() {
      running = containers.map(run);
      for (const [at, container] of containers.entries()) {
        const { output, hasExited } = running[at]!;
        const failure = (cause?: unknown): Error =>
          new Error(`${container.host} is not healthy:\n${output.stderr}`, { cause });
        for (const probe of container.probes) {
          await eventually(async () => hasExited() || pass(container, probe), 120_000).catch(
            (cause) => {
              throw failure(cause);
            },
          );
        }
        if (hasExited()) throw failure();
      }
    },
    async stop(signal) {
      const codes: (number | null)[] = [];
      // NATS comes first in the list, and so stops last.
      for (const each of running.toReversed()) codes.push((await each.kill(signal)).code);
      return codes;
    },
  };
}

/** Each listener's variable with its default, as the product itself tells them. */
async function defaultPorts(): Promise<[variable: string, port: number][]> {
  const { stdout } = await runCli(['serve', '--help']);
  return [...stdout.matchAll(/--(\w+)-port <port>[^]*?\(default:\s+(\d+)\)/g)].map(
    ([, listener, port]) => [`KEELSON_${listener!.toUpperCase()}_PORT`, Number(port)],
  );
}
