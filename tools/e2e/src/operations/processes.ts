import { execSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';

/** Below the range from which the system gives out ports, so that none is taken meanwhile. */
let nextPort = 20_000 + (process.pid % 100) * 100;

/** For a server that must be told its port ahead of its start. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = nextPort++;
    const server = createServer().listen(port, '127.0.0.1');
    try {
      await once(server, 'listening');
      await once(server.close(), 'close');
      return port;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
    }
  }
}

interface Process {
  pid: number;
  parent: number;
  command: string;
}

/** Leaves out those that have ended and that nobody has collected yet. */
export function liveProcesses(): Process[] {
  const lines =
    process.platform === 'linux'
      ? readdirSync('/proc').flatMap(describe)
      : execSync('ps -A -ww -o pid= -o stat= -o ppid= -o args=').toString().split('\n');
  return lines.flatMap((line) => {
    const [, pid, parent, command] = /^\s*(\d+) +[^Z ]+ +(\d+) (.*)/.exec(line) ?? [];
    return command ? { pid: Number(pid), parent: Number(parent), command } : [];
  });
}

export function isRunning(pid: number): boolean {
  return liveProcesses().some((each) => each.pid === pid);
}

/** As `ps` would, which small Linux images lack. */
function describe(entry: string): string[] {
  try {
    const [, status] = /.*\) (\S \d+)/s.exec(readFileSync(`/proc/${entry}/stat`, 'utf8'))!;
    const command = readFileSync(`/proc/${entry}/cmdline`, 'utf8').replaceAll('\0', ' ');
    return [`${entry} ${status} ${command}`];
  } catch {
    return [];
  }
}
