// Which workers a thread serves, and how it takes one over from a thread that is still alive.
// This serves speed and spares repeated requests. Safety rests on the conditional append alone.
import type { Runner } from '@keelson/journal';
import {
  SHARD_COUNT,
  threadSubject,
  watchLeases,
  type Leases,
  type Network,
} from '@keelson/routing';
import { decodeText, sleep, type Clock } from '@keelson/types';
import { movingError } from './errors';

const ASK_TIMEOUT_MS = 500;
const POLL_MS = 100;
const RUNNING = 'running';

export class Ownership {
  readonly leases: Leases;
  /** Set at shutdown: what has arrived is answered, but no queued call starts. */
  stopping = false;
  /** The jobs that this thread has taken to the outside, until their outcome is stored. */
  readonly running = new Set<string>();
  readonly #unsubscribe: () => void;

  constructor(
    readonly self: Runner,
    private readonly network: Network,
    private readonly clock: Clock,
  ) {
    this.leases = watchLeases(network, clock);
    this.#unsubscribe = network.subscribe(this.#jobsSubject(self), ({ data, reply }) => {
      if (reply) network.publish(reply, this.running.has(decodeText(data)) ? RUNNING : 'no');
    });
  }

  owns(shard: number): boolean {
    const [executor, thread] = this.self;
    const owner = this.leases.ownerOf(shard);
    return owner?.executor === executor && shard % owner.threads === thread;
  }

  /** Whether work that no request waits for may begin there. */
  serves(shard: number): boolean {
    return !this.stopping && this.owns(shard);
  }

  /** Of all shards, and at least one. */
  get share(): number {
    let owned = 0;
    for (let shard = 0; shard < SHARD_COUNT; shard++) if (this.owns(shard)) owned++;
    return Math.max(1, owned) / SHARD_COUNT;
  }

  /** While no other executor has the shard, such as when the only one drains, this one serves it. */
  check(shard: number): void {
    const owner = this.leases.ownerOf(shard);
    if (owner && owner.executor !== this.self[0]) throw movingError();
  }

  /** Waits while another executor still runs the job, and says whether it had to. */
  async awaitJob(
    id: string,
    runner: Runner,
    timeoutMs: number,
    signal: AbortSignal,
  ): Promise<boolean> {
    const { clock, leases } = this;
    const [executor] = runner;
    if (executor === this.self[0]) return false;
    const endMs = clock.elapsedMs() + timeoutMs;
    let waited = false;
    while (!signal.aborted && clock.elapsedMs() < endMs) {
      const answer = await this.network.ask(this.#jobsSubject(runner), id, ASK_TIMEOUT_MS);
      // A thread is silent while any guest computes, but its executor still renews its lease.
      const isRunning =
        typeof answer === 'string'
          ? answer === 'silence' && leases.of(executor) !== undefined
          : decodeText(answer) === RUNNING;
      if (!isRunning) break;
      waited = true;
      await sleep(clock, POLL_MS);
    }
    return waited;
  }

  stop(): void {
    this.#unsubscribe();
    this.leases.stop();
  }

  #jobsSubject([executor, thread]: Runner): string {
    return `${threadSubject(this.network, executor, thread)}.jobs`;
  }
}
