// Runs the checking and transpiling of components in other processes, a few at a time.
import { fork, type ChildProcess } from 'node:child_process';
import { installedPath, sha256 } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import type { PreparedComponent } from '@keelson/sandbox/prepare';
import { formatBytes, type Limits } from '@keelson/types';
import { throughCache } from './prepared-cache';

export interface PrepareJob {
  wasm: Uint8Array;
  stubImports: boolean;
}

export type PrepareReply = { prepared: PreparedComponent } | { refusal: string };

const MAX_RUNNING = 2;
const MAX_JOBS = 32;
const MAX_STDERR_LENGTH = 2_000;
/** jco never gives memory back. */
const MAX_RUNS = 25;
/** Where jco runs once in a process, optimizing it at V8's defaults takes as much CPU as its work. */
const ONE_RUN_FLAGS = [
  '--wasm-tiering-budget=2000000000',
  '--invocation-count-for-maglev=2000',
  '--invocation-count-for-turbofan=30000',
  '--initial-old-space-size=128',
];

export class Preparer {
  /** By content, so that a retry, or many executors asking at once, share one run. */
  readonly #jobs = new Map<string, Promise<PreparedComponent>>();
  readonly #waiting: (() => void)[] = [];
  #running = 0;
  #heldBytes = 0;
  #kept: Transpiler | undefined;

  /** With `keepsProcess`, one process serves several uploads. That is quicker, but only for one's own files. */
  constructor(
    private readonly limits: Limits,
    private keepsProcess = false,
  ) {
    if (keepsProcess) this.#kept = startTranspiler(true);
  }

  stop(): void {
    this.keepsProcess = false;
    this.#kept?.child.kill('SIGKILL');
    this.#kept = undefined;
  }

  prepare(job: PrepareJob): Promise<PreparedComponent> {
    const key = `${sha256(job.wasm)}/${job.stubImports}`;
    let result = this.#jobs.get(key);
    if (result) return result;
    const { pendingBytes } = this.limits;
    const overfull = this.#jobs.size > 0 && this.#heldBytes + job.wasm.length > pendingBytes;
    if (overfull || this.#jobs.size >= MAX_JOBS) {
      const limit = `${MAX_JOBS} components or ${formatBytes(pendingBytes)}`;
      throw new RiapError(503, `Overloaded: at most ${limit} can wait to be transpiled`);
    }
    this.#heldBytes += job.wasm.length;
    result = throughCache(key, () => this.#inTurn(job)).finally(() => {
      this.#heldBytes -= job.wasm.length;
      this.#jobs.delete(key);
    });
    this.#jobs.set(key, result);
    return result;
  }

  async #inTurn(job: PrepareJob): Promise<PreparedComponent> {
    if (this.#running < MAX_RUNNING) this.#running++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await this.#run(job);
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#running--;
    }
  }

  /** After any failure, jco may refuse every later file. */
  async #run(job: PrepareJob): Promise<PreparedComponent> {
    const transpiler = this.#kept?.child.connected
      ? this.#kept
      : startTranspiler(this.keepsProcess);
    this.#kept = undefined;
    try {
      const prepared = await run(transpiler, job, this.limits.transpileMs);
      if (this.keepsProcess && ++transpiler.runs < MAX_RUNS) this.#kept ??= transpiler;
      return prepared;
    } finally {
      if (this.#kept !== transpiler) transpiler.child.kill('SIGKILL');
    }
  }
}

interface Transpiler {
  child: ChildProcess;
  runs: number;
  stderr: string;
}

function startTranspiler(isKept: boolean): Transpiler {
  const child = fork(installedPath('dist', 'component-preparer.js'), {
    execArgv: isKept ? [] : ONE_RUN_FLAGS,
    // It reads a stranger's file, and has no use for this service's credentials.
    env: {},
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  const transpiler = { child, runs: 0, stderr: '' };
  child.stderr?.on('data', (chunk) => {
    transpiler.stderr = (transpiler.stderr + chunk).slice(-MAX_STDERR_LENGTH);
  });
  // One that fails while it waits is no longer connected, and is passed over.
  child.on('error', () => {});
  return transpiler;
}

function run(
  transpiler: Transpiler,
  job: PrepareJob,
  timeoutMs: number,
): Promise<PreparedComponent> {
  const { child } = transpiler;
  const { promise, resolve, reject } = Promise.withResolvers<PreparedComponent>();
  const late = `Transpiling the component took longer than the limit of ${timeoutMs / 1000} s`;
  const timer = setTimeout(() => reject(new RiapError(400, late)), timeoutMs);
  const onMessage = (reply: PrepareReply): void => {
    if ('prepared' in reply) resolve(reply.prepared);
    else reject(new RiapError(400, reply.refusal));
  };
  const onClose = (code: number | null, signal: string | null): void => {
    const killed = `The transpiler was stopped by ${signal}; it may have run out of memory`;
    const ended = `The transpiler ended with code ${code}: ${transpiler.stderr}`;
    reject(signal ? new RiapError(503, killed) : new Error(ended));
  };
  child.on('message', onMessage).on('error', reject).on('close', onClose);
  // If the process dies first, `close` says why.
  child.send(job, () => {});
  return promise.finally(() => {
    clearTimeout(timer);
    child.off('message', onMessage).off('error', reject).off('close', onClose);
  });
}
