// The guest's top-level code runs during a build and may never end, so the work is done in a
// process of its own. That is kept for the next build, which then finds all its tools loaded.
import { fork, type ChildProcess } from 'node:child_process';
import { mkdtemp, realpath, rm } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { packagePath } from './installation';
import { BuildError, type BuilderMessage, type BuildJob, type BuildOrder, type BuildResult } from './job';

const DEFAULT_TIMEOUT_MS = 300_000;
const MAX_STDERR_LENGTH = 4_000;
/** The compilers are not known to give all their memory back. */
const MAX_BUILDS_PER_PROCESS = 50;
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

interface Builder {
  child: ChildProcess;
  builds: number;
  stderr: string;
}

/** It does not keep this process alive. */
let idle: Builder | undefined;

/** Builds a component from JavaScript or TypeScript. Rejects with `BuildError`. */
export async function buildComponent(
  job: BuildJob,
  timeoutMs = DEFAULT_TIMEOUT_MS,
): Promise<BuildResult> {
  const scratch = await realpath(await mkdtemp(join(tmpdir(), 'keelson-build-')));
  const builder = idle?.child.connected ? idle : startBuilder();
  idle = undefined;
  try {
    return await runBuilder(builder, { job, scratch, cwd: process.cwd() }, timeoutMs);
  } finally {
    keep(builder);
    await rm(scratch, { recursive: true, force: true });
  }
}

function startBuilder(): Builder {
  const child = fork(packagePath('dist', 'guest-builder.js'), [], {
    execArgv: ['--disable-warning=ExperimentalWarning'],
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    // In a group of its own, it can be stopped together with the tools that it starts.
    detached: true,
  });
  const builder = { child, builds: 0, stderr: '' };
  child.stderr!.on('data', (chunk) => (builder.stderr = (builder.stderr + chunk).slice(-MAX_STDERR_LENGTH)));
  return builder;
}

function keep(builder: Builder): void {
  const { child } = builder;
  if (!child.connected) return;
  if (idle || ++builder.builds >= MAX_BUILDS_PER_PROCESS) return child.disconnect();
  for (const handle of handlesOf(child)) handle?.unref();
  idle = builder;
}

const handlesOf = (child: ChildProcess): ({ ref(): void; unref(): void } | null | undefined)[] => [
  child,
  child.channel,
  child.stderr as Socket,
];

function runBuilder(builder: Builder, order: BuildOrder, timeoutMs: number): Promise<BuildResult> {
  const { child } = builder;
  builder.stderr = '';
  for (const handle of handlesOf(child)) handle?.ref();
  return new Promise((resolve, reject) => {
    /** Once it is set, the process is on its way out, and no answer counts. */
    let failure: Error | undefined;
    const stop = (reason: string): void => {
      failure ??= new BuildError(reason);
      if (child.pid && child.exitCode === null && !child.signalCode)
        process.kill(-child.pid, 'SIGKILL');
    };
    const interrupt = (): void => stop('The build was interrupted');
    const timer = setTimeout(
      stop,
      timeoutMs,
      `The build took longer than ${timeoutMs / 1000} s. The top-level code of ${order.job.entry} runs during the build: does it end?`,
    );
    const end = (outcome: BuildResult | Error): void => {
      clearTimeout(timer);
      for (const signal of SIGNALS) process.off(signal, interrupt);
      for (const event of ['error', 'message', 'close']) child.removeAllListeners(event);
      if (outcome instanceof Error) reject(outcome);
      else resolve(outcome);
    };
    for (const signal of SIGNALS) process.on(signal, interrupt);

    child.on('error', (error) => stop(`The compiler could not be run: ${error.message}`));
    child.on('message', (message: BuilderMessage) => {
      if (failure) return;
      if ('result' in message) end(message.result);
      else end(new BuildError(message.diagnostics.length ? message.diagnostics : message.error));
    });
    child.on('close', (code, signal) => {
      const cause = `The compiler ended early (${signal ?? `exit code ${code}`})\n${builder.stderr}`;
      end(failure ?? new BuildError(cause.trim()));
    });
    child.send(order);
  });
}
