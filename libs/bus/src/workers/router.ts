// Takes a request to the owner of its worker, and sends it again, under the same ticket, until it
// is answered. So callers see a failover as a pause, and no call runs twice.
import { randomBytes } from 'node:crypto';
import { RiapError, toEnvelope, type Envelope, type RiapRequest } from '@keelson/riap';
import { stringifyJson, type Limits } from '@keelson/types';
import { createInbox, type Msg, type Subscription } from '@nats-io/transport-node';
import { readEnvelope, type Bus } from '../bus';
import { gather } from '../gather';
import { fitPayload, isNoResponders } from '../requester';
import { refuseOverload } from '../serve';
import { watchLeases, type Lease, type Leases } from './leases';
import { checkWorkerName, workerOf } from './names';
import { RETRY_KEY, threadSubject, type ShardRequest } from './protocol';
import { shardOf } from './shards';

interface Pending {
  worker: string;
  sequence: number;
  body: Uint8Array;
  resolve(envelope: Envelope): void;
  sentTo?: Lease;
  /** These three are on the `performance.now()` clock. */
  resendAt: number;
  expiresAt: number;
  failingSince?: number;
  lastFailure?: Envelope;
}

const TICK_MS = 50;
const RETRY_MS = 100;
/** For a request or reply that was lost on its way, of which nothing else would tell. */
const RESEND_MS = 2_000;
/** Long enough for a failover or an election; past it, callers get the last failure. */
const PATIENCE_MS = 20_000;
/** Updates, forks and reverts replay a whole history. */
const HISTORY_TIMEOUT_MS = 30 * 60_000;
const REPLAYS_HISTORY = /^\/lifecycle\/(?:update|fork|revert|oplog)$/;

const NO_OWNER: Envelope = [503, 'No worker-executor is running'];
const DISCONNECTED: Envelope = [503, 'The connection to NATS is down'];

export class WorkerRouter {
  readonly leases: Leases;
  readonly #id = randomBytes(9).toString('base64url');
  readonly #inbox: string;
  readonly #subscription: Subscription;
  readonly #timer: NodeJS.Timeout;
  readonly #pending = new Map<number, Pending>();
  /** The sequences awaited of each worker name, lowest first. */
  readonly #awaited = new Map<string, Set<number>>();
  #pendingBytes = 0;
  #sequence = 0;

  constructor(
    private readonly bus: Bus,
    private readonly limits: Limits,
  ) {
    this.#inbox = `${createInbox(bus.options.inboxPrefix)}.`;
    this.#subscription = bus.connection.subscribe(`${this.#inbox}*`, {
      callback: (error, message) => (error ? undefined : this.#receive(message)),
    });
    this.leases = watchLeases(bus);
    this.leases.onChange(() => {
      for (const pending of this.#pending.values()) {
        if (pending.sentTo !== this.leases.ownerOf(shardOf(pending.worker))) this.#send(pending);
      }
    });
    bus.onReconnect(() => this.#pending.forEach((pending) => this.#send(pending)));
    this.#timer = setInterval(() => this.#tick(), TICK_MS).unref();
  }

  /** Sends any request: straight to the owner if it is for one worker, else to its subject. */
  async request(request: RiapRequest): Promise<Envelope> {
    try {
      const worker = workerOf(request);
      if (worker !== undefined) return await this.toOwner(worker, request);
      return await this.bus.request(request, { timeoutMs: this.#timeoutMs(request) });
    } catch (error) {
      if (error instanceof RiapError) return toEnvelope(error);
      throw error;
    }
  }

  /** Rejects with a `RiapError` if the request cannot be sent at all. */
  toOwner(worker: string, request: RiapRequest): Promise<Envelope> {
    return new Promise((resolve) => {
      checkWorkerName(worker, this.limits);
      refuseOverload(this.limits, this.#pending.size, this.#pendingBytes);
      const sequence = ++this.#sequence;
      const awaited = this.#awaited.get(worker) ?? new Set();
      const floor = awaited.values().next().value ?? sequence;
      const timeoutMs = this.#timeoutMs(request);
      const message: ShardRequest = {
        worker,
        ticket: [this.#id, sequence, floor],
        deadline: Date.now() + timeoutMs,
        request,
      };
      const body = fitPayload(this.bus.connection, stringifyJson(message));
      const expiresAt = performance.now() + timeoutMs;
      const pending: Pending = { worker, sequence, body, resolve, resendAt: Infinity, expiresAt };
      this.#awaited.set(worker, awaited.add(sequence));
      this.#pending.set(sequence, pending);
      this.#pendingBytes += body.length;
      gather(() => this.#pending.has(sequence) && this.#send(pending));
    });
  }

  stop(): void {
    clearInterval(this.#timer);
    this.leases.stop();
    this.#subscription.unsubscribe();
    for (const pending of this.#pending.values()) {
      this.#settle(pending, [503, 'The service is stopping; the call may or may not have run']);
    }
  }

  #timeoutMs(request: RiapRequest): number {
    return REPLAYS_HISTORY.test(request.uri)
      ? HISTORY_TIMEOUT_MS
      : this.limits.callMs + PATIENCE_MS;
  }

  #send(pending: Pending): void {
    const shard = shardOf(pending.worker);
    const owner = (pending.sentTo = this.leases.ownerOf(shard));
    if (!this.bus.requester.connected) return this.#retry(pending, DISCONNECTED);
    if (!owner) return this.#retry(pending, NO_OWNER);
    pending.resendAt = performance.now() + RESEND_MS;
    this.bus.connection.publish(
      threadSubject(this.bus, owner.executor, shard % owner.threads),
      pending.body,
      { reply: this.#inbox + pending.sequence },
    );
  }

  #receive(message: Msg): void {
    const pending = this.#pending.get(Number(message.subject.slice(this.#inbox.length)));
    if (!pending) return;
    if (isNoResponders(message)) return this.#retry(pending, NO_OWNER);
    const envelope = readEnvelope(message.data);
    if (envelope[3]?.[RETRY_KEY]) this.#retry(pending, [envelope[0], envelope[1]]);
    else this.#settle(pending, envelope);
  }

  #retry(pending: Pending, failure: Envelope): void {
    const now = performance.now();
    pending.failingSince ??= now;
    pending.lastFailure = failure;
    const failingMs = now - pending.failingSince;
    if (failingMs > PATIENCE_MS) this.#settle(pending, failure);
    else pending.resendAt = now + RETRY_MS + failingMs / 16;
  }

  #tick(): void {
    const now = performance.now();
    for (const pending of this.#pending.values()) {
      if (now >= pending.expiresAt) {
        const late = 'The worker did not answer in time; the call may or may not have run';
        this.#settle(pending, pending.lastFailure ?? [504, late]);
      } else if (now >= pending.resendAt) this.#send(pending);
    }
  }

  #settle(pending: Pending, envelope: Envelope): void {
    const awaited = this.#awaited.get(pending.worker)!;
    awaited.delete(pending.sequence);
    if (awaited.size === 0) this.#awaited.delete(pending.worker);
    this.#pending.delete(pending.sequence);
    this.#pendingBytes -= pending.body.length;
    pending.resolve(envelope);
  }
}
