import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { mkdir, realpath, statfs, writeFile } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { findNatsServer } from './binary';
import { natsConfig, type NatsSettings } from './config';
import { endSurvivor, endWithThisProcess } from './orphans';

export interface NatsServer {
  url: string;
  port: number;
  pid: number;
  /** Resolves when the process has ended, for whatever reason. */
  exited: Promise<void>;
  /** Resolves, to what the server logged, if a write to its store fails. */
  writeFailed: Promise<string>;
  stop(signal?: NodeJS.Signals): Promise<void>;
}

const WRITE_FAILURE = /\[ERR\] .*(?:critical write error|out of \w* ?resources)/i;

/** Starts a nats-server on loopback that keeps everything in `folder`, which the caller owns. */
export async function startNatsServer(folder: string, settings: NatsSettings): Promise<NatsServer> {
  await mkdir(folder, { recursive: true });
  const configFile = join(await realpath(folder), 'nats.conf');
  const pidFile = join(folder, 'nats.pid');
  await endSurvivor(pidFile, configFile);
  // The server's own default is 75% of what is free at each start, which its data may be over.
  const { blocks, bsize } = await statfs(folder);
  // A network file system may say that it has 8 EiB, which is more than the server can read.
  const diskBytes = Math.min(blocks * bsize, Number.MAX_SAFE_INTEGER);
  const { maxStoreBytes = diskBytes, program = findNatsServer() } = settings;
  await writeFile(configFile, natsConfig({ ...settings, maxStoreBytes }));
  const child = spawn(program, ['--config', configFile, '--store_dir', folder], {
    stdio: ['ignore', 'ignore', 'pipe'],
    // It shares the machine. Given every core, Go spends much of each call waking idle threads.
    env: { GOMAXPROCS: String(Math.ceil(availableParallelism() / 2)), ...process.env },
    // Out of reach of Ctrl-C, which would stop it before its clients have drained.
    detached: true,
  });
  await once(child, 'spawn');
  endWithThisProcess(child);
  writeFileSync(pidFile, String(child.pid));
  const exited = once(child, 'close').then(() => {});

  const writeFailed = Promise.withResolvers<string>();

  const port = await new Promise<number>((resolve, reject) => {
    let listening = 0;
    let lastLine = '';
    createInterface(child.stderr).on('line', (line) => {
      lastLine = line.replace(/^.*\[[A-Z]{3}\] /, '');
      listening ||= Number(/client connections on .*:(\d+)$/.exec(line)?.[1] ?? 0);
      if (WRITE_FAILURE.test(line)) writeFailed.resolve(lastLine);
      if (line.endsWith('Server is ready')) resolve(listening);
    });
    void exited.then(() => {
      const taken = lastLine.includes('address already in use');
      const message = taken
        ? `The port ${settings.port} for NATS is in use`
        : `nats-server stopped: ${lastLine}`;
      reject(Object.assign(new Error(message), taken && { code: 'EADDRINUSE' }));
    });
  });

  return {
    url: `nats://127.0.0.1:${port}`,
    port,
    pid: child.pid!,
    exited,
    writeFailed: writeFailed.promise,
    async stop(signal = 'SIGTERM') {
      child.kill(signal);
      await exited;
    },
  };
}
