// One read, for all its followers on this gateway. It is evaluated again when a worker that it read
// has changed. Each worker is watched before it is read, so no change can fall between the two.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Watch, Watcher } from '@keelson/bus';
import { RiapError, toEnvelope } from '@keelson/riap';
import type { Call, CompiledBinding, RibRequest } from '@keelson/rib';
import { stringifyJson } from '@keelson/types';
import type { LiveRoute } from '../apis/live-route';
import { runBinding } from '../apis/run-binding';
import { traceOf } from '../apis/trace';
import type { Hold } from '../budget';
import type { Gateway } from '../context';
import { encodeOutcome } from '../http/respond';
import { bodyBatch, errorBatch, type Batch } from './batch';
import type { Connection } from './connection';
import { askStanding, Declined, isPassing } from './feed';

/** The body, or why there is none. */
type Result = string | Buffer | RiapError;

/** Evaluations are at least this far apart, but for a burst that makes up for a quiet spell. */
const PAUSE_MS = 20;
const BURST_MS = 200;
const RETRY_MS = 1_000;
/** Roughly what a watch and its subscription take. */
const WATCH_BYTES = 2048;

export class LiveFeed {
  /** Those that have taken all that they were sent. The others skip to the latest when they have. */
  readonly #ready = new Set<Connection>();
  readonly #watches = new Map<string, { watch: Watch; revision?: string }>();
  readonly #hold: Hold;
  /** The last evaluation that has been asked for. */
  #latest: Promise<Result>;
  /** Whether that one has yet to begin, and so will see any change that is heard now. */
  #isWaiting = false;
  #current: { result: Result; batch: Batch; sizeBytes: number } | undefined;
  #changes = 0;
  #nextMs = 0;
  #isStopped = false;

  constructor(
    private readonly gateway: Gateway,
    private readonly watcher: Watcher,
    private readonly live: LiveRoute,
    private readonly binding: CompiledBinding,
    private readonly input: RibRequest,
  ) {
    this.#hold = gateway.budget.open('feeds');
    this.#latest = this.#refresh();
  }

  /** Opens the connection, unless the read fails. */
  async follow(connection: Connection): Promise<void> {
    const result = await this.#latest;
    if (result instanceof RiapError) throw result;
    connection.open();
    this.#offer(connection);
    connection.onEnd(() => this.#ready.delete(connection));
  }

  stop(): void {
    this.#isStopped = true;
    for (const key of this.#watches.keys()) this.#unwatch(key);
    this.#hold.release();
  }

  #onChange(): void {
    if (this.#isWaiting || this.#isStopped) return;
    this.#isWaiting = true;
    this.#latest = this.#latest.then(async () => {
      const pauseMs = this.#nextMs - performance.now();
      if (pauseMs > 0) await sleep(pauseMs, undefined, { ref: false });
      this.#isWaiting = false;
      return this.#refresh();
    });
  }

  /** Never rejects. */
  async #refresh(): Promise<Result> {
    const traceparent = traceOf(undefined);
    const read = new Set<string>();
    let result = await this.#evaluate(read, traceparent).catch((error: unknown) => {
      if (error instanceof RiapError) return error;
      const onFault = (err: unknown): void =>
        this.gateway.log.error({ err, traceparent }, 'fault in a live read');
      const [status, message] = toEnvelope(error, onFault);
      return new RiapError(status, message);
    });
    const sendingMs = performance.now();
    try {
      if (!isOutage(result)) this.#publish(result);
    } catch (error) {
      result = error as RiapError;
    }
    const nowMs = performance.now();
    if (isOutage(result)) {
      this.#nextMs = nowMs + RETRY_MS;
      this.#onChange();
    } else {
      for (const key of this.#watches.keys()) if (!read.has(key)) this.#unwatch(key);
      // With many followers, it leaves the gateway as much time as it takes.
      const restMs = Math.max(PAUSE_MS, 2 * (nowMs - sendingMs));
      this.#nextMs = Math.max(this.#nextMs, sendingMs - BURST_MS) + restMs;
    }
    return result;
  }

  async #evaluate(read: Set<string>, traceparent: string): Promise<Result> {
    const { gateway, live, binding, input } = this;
    const evaluate: CompiledBinding['evaluate'] = (request, invoke) =>
      binding.evaluate(request, async (call) => (await this.#watch(call, read), invoke(call)));
    // On a worker of an earlier version the function may be no read, and would set itself off.
    const caller = { label: live.label, traceparent, dryRun: true };
    const outcome = await runBinding(gateway, live.api, { ...binding, evaluate }, input, caller);
    if (outcome.kind === 'value') return stringifyJson(outcome.value);
    return outcome.status < 300 ? (encodeOutcome(outcome).body ?? '') : new Declined(outcome);
  }

  async #watch({ component, worker }: Call, read: Set<string>): Promise<void> {
    if (this.#isStopped) throw new RiapError(503, 'Nobody follows this read any more');
    const { id } = this.live.api.binder.pinned(component);
    const key = `${id}/${worker}`;
    read.add(key);
    if (this.#watches.has(key)) return;
    this.#hold.take(WATCH_BYTES);
    const watched: { watch: Watch; revision?: string } = {
      watch: this.watcher.watch(id, worker, ({ revision }) => {
        if (revision !== (watched.revision ?? revision)) this.#onChange();
        watched.revision = revision;
      }),
    };
    this.#watches.set(key, watched);
    await askStanding(watched.watch).catch((error: unknown) => {
      this.#unwatch(key);
      throw error;
    });
  }

  #unwatch(key: string): void {
    this.#watches.get(key)?.watch.stop();
    if (this.#watches.delete(key)) this.#hold.give(WATCH_BYTES);
  }

  /** Throws a 503 if there is no room to keep it. */
  #publish(result: Result): void {
    if (this.#current && isSame(this.#current.result, result)) return;
    const isFailure = result instanceof RiapError;
    // It is kept as it is, and as each protocol sends it.
    const sizeBytes = 3 * (isFailure ? result.message : result).length;
    this.#hold.take(sizeBytes);
    this.#hold.give(this.#current?.sizeBytes ?? 0);
    const batch = isFailure
      ? errorBatch([result.status, result.message])
      : bodyBatch(++this.#changes, result);
    this.#current = { result, batch, sizeBytes };
    for (const connection of this.#ready) this.#offer(connection);
  }

  #offer(connection: Connection): void {
    const { batch } = this.#current!;
    connection.send(batch);
    if (!connection.isOpen) return;
    if (!connection.isBehind) return void this.#ready.add(connection);
    this.#ready.delete(connection);
    void connection.drained().then(() => {
      if (this.#current!.batch !== batch) this.#offer(connection);
      else if (connection.isOpen) this.#ready.add(connection);
    });
  }
}

/** Followers see it as a pause. */
function isOutage(result: Result): boolean {
  return result instanceof RiapError && !(result instanceof Declined) && isPassing(result.status);
}

function isSame(one: Result, other: Result): boolean {
  if (one instanceof RiapError && other instanceof RiapError) {
    return one.status === other.status && one.message === other.message;
  }
  return Buffer.isBuffer(one) && Buffer.isBuffer(other) ? one.equals(other) : one === other;
}
