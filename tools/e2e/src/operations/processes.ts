import { execSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';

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
