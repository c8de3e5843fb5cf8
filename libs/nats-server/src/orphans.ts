// Two servers on one store would corrupt it, so none may outlive the process that started it.
import { spawn, spawnSync, type ChildProcess } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const POLL_MS = 20;
const MAX_POLLS = 500;

/** A shell waits on a pipe from this process, which the kernel closes even after `kill -9`. */
export function endWithThisProcess(child: ChildProcess): void {
  const watcher = spawn('/bin/sh', ['-c', `read _; kill -9 ${child.pid}`], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  // With no shell, `endSurvivor` still keeps the store safe.
  watcher.on('error', () => {});
  watcher.unref();
  (watcher.stdin as Socket).unref();
  child.once('exit', () => watcher.kill('SIGKILL'));
}

/** Ends the server of an earlier run, if its watcher was killed along with its parent. */
export async function endSurvivor(pidFile: string, configFile: string): Promise<void> {
  const pid = existsSync(pidFile) ? Number(readFileSync(pidFile, 'utf8')) : 0;
  // Ids are reused, so only a process that runs on this very configuration is ours.
  for (let poll = 0; pid > 0 && commandOf(pid).includes(`--config ${configFile} `); poll++) {
    if (poll === MAX_POLLS) throw new Error(`An earlier nats-server (process ${pid}) will not end`);
    try {
      process.kill(pid, 'SIGKILL');
    } catch {
      // It has just ended, or the next polls will tell that it cannot be ended.
    }
    await sleep(POLL_MS);
  }
}

function commandOf(pid: number): string {
  if (process.platform !== 'linux') {
    return spawnSync('ps', ['-ww', '-o', 'command=', '-p', String(pid)]).stdout?.toString() ?? '';
  }
  try {
    return readFileSync(`/proc/${pid}/cmdline`, 'utf8').replaceAll('\0', ' ');
  } catch {
    return '';
  }
}
