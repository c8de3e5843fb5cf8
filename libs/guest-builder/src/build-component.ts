import { fork } from 'node:child_process';
import { mkdtemp, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { packagePath } from './installation';
import { BuildError, type BuilderMessage, type BuildJob, type BuildResult } from './job';

const DEFAULT_TIMEOUT_MS = 300_000;
const MAX_STDERR_LENGTH = 4_000;
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/**
 * Builds a component from JavaScript or TypeScript. Rejects with `BuildError`. The guest's top-level
 * code runs during the build and may never end, so the work is done in a process of its own.
 */
export async function buildComponent(
  job: BuildJob,
  timeoutMs = DEFAULT_TIMEOUT_MS,
): Promise<BuildResult> {
  const scratch = await realpath(await mkdtemp(join(tmpdir(), 'keelson-build-')));
  try {
    return await runBuilder(job, scratch, timeoutMs);
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

function runBuilder(job: BuildJob, scratch: string, timeoutMs: number): Promise<BuildResult> {
  const child = fork(packagePath('dist', 'guest-builder.js'), [JSON.stringify(job), scratch], {
    execArgv: ['--disable-warning=ExperimentalWarning'],
    env: { ...process.env, TMPDIR: scratch },
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    // In a group of its own, it can be stopped together with the tools that it starts.
    detached: true,
  });
  let outcome: BuildResult | Error | undefined;
  let stderr = '';
  const stop = (reason: string): void => {
    outcome ??= new BuildError(reason);
    if (child.pid && child.exitCode === null && !child.signalCode)
      process.kill(-child.pid, 'SIGKILL');
  };
  const interrupt = (): void => stop('The build was interrupted');
  const timer = setTimeout(
    stop,
    timeoutMs,
    `The build took longer than ${timeoutMs / 1000} s. The top-level code of ${job.entry} runs during the build: does it end?`,
  );
  for (const signal of SIGNALS) process.on(signal, interrupt);

  child.stderr!.on('data', (chunk) => (stderr = (stderr + chunk).slice(-MAX_STDERR_LENGTH)));
  child.on('error', (error) => (outcome ??= error));
  child.on('message', (message: BuilderMessage) => {
    if ('result' in message) outcome ??= message.result;
    else
      outcome ??= new BuildError(message.diagnostics.length ? message.diagnostics : message.error);
  });
  return new Promise((resolve, reject) => {
    child.on('close', (code, signal) => {
      clearTimeout(timer);
      for (const name of SIGNALS) process.off(name, interrupt);
      outcome ??= new BuildError(
        `The compiler ended early (${signal ?? `exit code ${code}`})\n${stderr}`.trim(),
      );
      if (outcome instanceof Error) reject(outcome);
      else resolve(outcome);
    });
  });
}
