import { spawn } from 'node:child_process';
import { constants } from 'node:os';

/** Runs a program in the foreground, passing signals on. Resolves to its exit code. */
export function launch(command, args, options = {}) {
  return new Promise((resolve, reject) => {
    const child = spawn(command, args, { stdio: 'inherit', ...options });
    const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'];
    const forward = (signal) => child.kill(signal);
    for (const signal of signals) process.on(signal, forward);
    child.on('error', reject);
    child.on('exit', (code, signal) => {
      for (const name of signals) process.off(name, forward);
      resolve(code ?? 128 + constants.signals[signal]);
    });
  });
}

/** The same for Keelson's own CLI, which ends itself if this process is killed. */
export function launchCli(node, args, { env = process.env } = {}) {
  return launch(node, args, { env: { ...env, KEELSON_LAUNCHER_PID: String(process.pid) } });
}
