// The guest's top-level code runs during a build and may never end, so the work is done in a
// process of its own. That is kept for the next build, which then finds all its tools loaded.
import { fork, type ChildProcess } from 'node:child_process';
import { mkdtemp, realpath, rm } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { packagePath } from './installation';
import {
  BuildError,
  WARM,
  type BuilderMessage,
  type BuildJob,
  type BuildOrder,
  type BuildResult,
} from './job';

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

/**
 * Builds a component from JavaScript or TypeScript. Rejects with `BuildError`. `signal` ends the
 * build with its process, so the next one starts from cold.
 */
export async function buildComponent(
  job: BuildJob,
  timeoutMs = DEFAULT_TIMEOUT_MS,
  signal?: AbortSignal,
): Promise<BuildResult> {
  const scratch = await realpath(await mkdtemp(join(tmpdir(), 'keelson-build-')));
  const builder = idle?.child.connected ? idle : startBuilder();
  idle = undefined;
  try {
    return await runBuilder(builder, { job, scratch, cwd: process.cwd() }, timeoutMs, signal);
  } finally {
    keep(builder);
    await rm(scratch, { recursive: true, force: true });
  }
}

/** Has a process load its tools now, if none is ready, for a build that is soon to come. */
export function warmBuilder(): void {
  if (!idle?.child.connected) keep(startBuilder(WARM));
}

function startBuilder(...args: string[]): Builder {
  const child = fork(packagePath('dist', 'guest-builder.js'), args, {
    execArgv: ['--disable-warning=ExperimentalWarning'],
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    // In a group of its own, it can be stopped together with the tools that it starts.
    detached: true,
  });
  // A build reports these. Between builds, the process is only replaced.
  child.on('error', () => {});
  const builder = { child, builds: 0, stderr: '' };
  child.stderr!.on(
    'data',
    (chunk) => (builder.stderr = (builder.stderr + chunk).slice(-MAX_STDERR_LENGTH)),
  );
  return builder;
}

function keep(builder: Builder): void {
  const { child } = builder;
  if (!child.connected) return;
  if (idle?.child.connected || ++builder.builds >= MAX_BUILDS_PER_PROCESS)
    return child.disconnect();
  for (const handle of handlesOf(child)) handle?.unref();
  idle = builder;
}

const handlesOf = (child: ChildProcess): ({ ref(): void; unref(): void } | null | undefined)[] => [
  child,
  child.channel,
  child.stderr as Socket,
];

function runBuilder(
  builder: Builder,
  order: BuildOrder,
  timeoutMs: number,
  abort?: AbortSignal,
): Promise<BuildResult> {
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
      abort?.removeEventListener('abort', interrupt);
      child.off('error', onError).off('message', onMessage).off('close', onClose);
      if (outcome instanceof Error) reject(outcome);
      else resolve(outcome);
    };
    const onError = (error: Error): void => stop(`The compiler could not be run: ${error.message}`);
    const onMessage = (message: BuilderMessage): void => {
      if (failure) return;
      if ('result' in message) end(message.result);
      else end(new BuildError(message.diagnostics.length ? message.diagnostics : message.error));
    };
    const onClose = (code: number | null, signal: string | null): void => {
      const cause = `The compiler ended early (${signal ?? `exit code ${code}`})\n${builder.stderr}`;
      end(failure ?? new BuildError(cause.trim()));
    };

    for (const signal of SIGNALS) process.on(signal, interrupt);
    abort?.addEventListener('abort', interrupt);
    child.on('error', onError).on('message', onMessage).on('close', onClose);
    if (abort?.aborted) interrupt();
    else child.send(order);
  });
}
