// Runs the checking and transpiling of components in other processes, a few at a time.
import { fork } from 'node:child_process';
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
/** jco runs once in each process. At V8's default, optimizing it takes as much CPU as its work. */
const TIERING_BUDGET = 2_000_000_000;

export class Preparer {
  /** By content, so that a retry, or many executors asking at once, share one run. */
  readonly #jobs = new Map<string, Promise<PreparedComponent>>();
  readonly #waiting: (() => void)[] = [];
  #running = 0;
  #heldBytes = 0;

  constructor(private readonly limits: Limits) {}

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
      return await runProcess(job, this.limits.transpileMs);
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#running--;
    }
  }
}

function runProcess(job: PrepareJob, timeoutMs: number): Promise<PreparedComponent> {
  const child = fork(installedPath('dist', 'component-preparer.js'), {
    execArgv: [`--wasm-tiering-budget=${TIERING_BUDGET}`],
    // It reads a stranger's file, and has no use for this service's credentials.
    env: {},
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  let stderr = '';
  child.stderr?.on('data', (chunk) => (stderr = (stderr + chunk).slice(-MAX_STDERR_LENGTH)));
  let timer: NodeJS.Timeout;
  return new Promise<PreparedComponent>((resolve, reject) => {
    const late = `Transpiling the component took longer than the limit of ${timeoutMs / 1000} s`;
    timer = setTimeout(() => reject(new RiapError(400, late)), timeoutMs);
    child.on('message', (reply: PrepareReply) => {
      if ('prepared' in reply) resolve(reply.prepared);
      else reject(new RiapError(400, reply.refusal));
    });
    child.on('error', reject);
    child.on('close', (code, signal) => {
      if (!signal) reject(new Error(`The transpiler ended with code ${code}: ${stderr}`));
      else
        reject(
          new RiapError(
            503,
            `The transpiler was stopped by ${signal}; it may have run out of memory`,
          ),
        );
    });
    // If the process dies first, `close` says why.
    child.send(job, () => {});
  }).finally(() => {
    clearTimeout(timer);
    child.kill('SIGKILL');
  });
}
