// Takes a request to the owner of its worker, and sends it again, under the same ticket, until it
// is answered. So callers see a failover as a pause, and no call runs twice.
import type { Envelope, RiapRequest } from '@keelson/riap';
import type { Clock, Limits, Random } from '@keelson/types';
import { Lane } from './lane';
import { watchLeases, type Lease, type Leases } from './leases';
import type { Message, Network } from './network';
import { refuseOverload } from './overload';
import { decodeMessage, encodeMessage, RETRY_KEY, threadSubject } from './protocol';
import { checkWorkerName, HISTORY_TIMEOUT_MS, replaysHistory } from './requests';
import { shardOf } from './shards';
import { TicketBook, type Ticket } from './tickets';

interface Pending {
  worker: string;
  ticket: Ticket;
  reply: string;
  body: Uint8Array;
  resolve(envelope: Envelope): void;
  /** Who has the request, as far as is known. */
  holder?: Lease;
  lane?: Lane;
  /** These three are in the clock's `elapsedMs`. `resendAt` is infinite before the first send. */
  resendAt: number;
  expiresAt: number;
  failingSince?: number;
  lastFailure?: Envelope;
}

/** Requests share a write, but only so many, so that an executor works while the next are read. */
const BURST = 16;
const TICK_MS = 50;
const RETRY_MS = 100;
/** For a request or reply that was lost on its way, of which nothing else would tell. */
const RESEND_MS = 2_000;
/** Long enough for a failover or an election; past it, callers get the last failure. */
const PATIENCE_MS = 20_000;

/** How long a router waits for the answer to a call. */
export const callTimeoutMs = ({ callMs }: Limits): number => callMs + PATIENCE_MS;

const NO_OWNER: Envelope = [503, 'No worker-executor is running'];
const DISCONNECTED: Envelope = [503, 'The connection to NATS is down'];

export class Router {
  readonly leases: Leases;
  readonly #tickets: TicketBook;
  readonly #inbox: string;
  readonly #stops: (() => void)[];
  /** By reply subject. */
  readonly #pending = new Map<string, Pending>();
  /** For each of an executor's threads. */
  readonly #lanes = new WeakMap<Lease, Lane[]>();
  #unsent: Pending[] = [];
  #pendingBytes = 0;
  /** It ticks only while it waits for something. */
  #stopTicking: (() => void) | undefined;

  constructor(
    private readonly network: Network,
    private readonly clock: Clock,
    random: Random,
    private readonly limits: Limits,
  ) {
    this.#tickets = new TicketBook(random);
    this.#inbox = `${network.inbox()}.`;
    this.#stops = [
      network.subscribe(`${this.#inbox}*`, (message) => this.#receive(message)),
      network.onReconnect(() => this.#resend(() => true)),
      () => this.#stopTicking?.(),
    ];
    this.leases = watchLeases(network, clock);
    this.leases.onChange(() => this.#resend((pending) => !this.#liveHolder(pending)));
  }

  /** Of the requests that await an answer. */
  get pendingBytes(): number {
    return this.#pendingBytes;
  }

  /** Rejects with a `RiapError` if the request cannot be sent at all. */
  toOwner(worker: string, request: RiapRequest): Promise<Envelope> {
    return new Promise((resolve) => {
      checkWorkerName(worker, this.limits);
      refuseOverload(this.limits, this.#pending.size, this.#pendingBytes);
      const timeoutMs = this.timeoutMs(request);
      const ticket = this.#tickets.issue(worker);
      let body: Uint8Array;
      try {
        const message = { worker, ticket, deadline: this.clock.now() + timeoutMs, request };
        body = encodeMessage(message, this.network.maxMessageBytes);
      } catch (error) {
        this.#tickets.settle(worker, ticket);
        throw error;
      }
      const reply = this.#inbox + ticket[1];
      const expiresAt = this.clock.elapsedMs() + timeoutMs;
      const pending = { worker, ticket, reply, body, resolve, resendAt: Infinity, expiresAt };
      this.#pending.set(reply, pending);
      this.#pendingBytes += body.length;
      this.#stopTicking ??= this.clock.every(TICK_MS, () => this.#tick());
      const count = this.#unsent.push(pending);
      if (count === 1) this.clock.soon(() => this.#sendNew());
      else if (count === BURST) this.#sendNew();
    });
  }

  stop(): void {
    for (const stop of this.#stops) stop();
    this.leases.stop();
    for (const pending of this.#pending.values()) {
      this.#settle(pending, [503, 'The service is stopping; the call may or may not have run']);
    }
  }

  protected timeoutMs(request: RiapRequest): number {
    return replaysHistory(request) ? HISTORY_TIMEOUT_MS : callTimeoutMs(this.limits);
  }

  /** An executor that has lost the shard still finishes a call that it runs, or says that it won't. */
  #liveHolder({ holder, expiresAt }: Pending): Lease | undefined {
    const isAlive = holder && this.leases.of(holder.executor) === holder;
    return isAlive && this.clock.elapsedMs() < expiresAt - PATIENCE_MS ? holder : undefined;
  }

  #sendNew(): void {
    const unsent = this.#unsent;
    this.#unsent = [];
    for (const pending of unsent) if (this.#pending.has(pending.reply)) this.#send(pending);
  }

  #send(pending: Pending): void {
    const shard = shardOf(pending.worker);
    const holder = this.#liveHolder(pending) ?? this.leases.ownerOf(shard);
    if (!this.network.connected) return this.#retry(pending, DISCONNECTED);
    if (!holder) return this.#retry(pending, NO_OWNER);
    const lane = this.#laneTo(holder, shard % holder.threads);
    if (lane !== pending.lane) pending.lane?.withdraw(pending.reply);
    pending.holder = holder;
    pending.lane = lane;
    pending.resendAt = this.clock.elapsedMs() + RESEND_MS;
    lane.send(pending.body, pending.reply);
  }

  #laneTo(lease: Lease, thread: number): Lane {
    let lanes = this.#lanes.get(lease);
    if (!lanes) this.#lanes.set(lease, (lanes = []));
    const { network } = this;
    return (lanes[thread] ??= new Lane(network, threadSubject(network, lease.executor, thread)));
  }

  #resend(isDue: (pending: Pending) => boolean): void {
    for (const pending of this.#pending.values()) {
      if (pending.resendAt !== Infinity && isDue(pending)) this.#send(pending);
    }
  }

  #receive({ subject, data, noResponders }: Message): void {
    const pending = this.#pending.get(subject);
    if (!pending) return;
    if (noResponders) return this.#retry(pending, NO_OWNER);
    const envelope = decodeMessage<Envelope>(data);
    if (envelope[3]?.[RETRY_KEY]) this.#retry(pending, [envelope[0], envelope[1]]);
    else this.#settle(pending, envelope);
  }

  #retry(pending: Pending, failure: Envelope): void {
    const now = this.clock.elapsedMs();
    pending.holder = undefined;
    pending.failingSince ??= now;
    pending.lastFailure = failure;
    const failingMs = now - pending.failingSince;
    if (failingMs > PATIENCE_MS) this.#settle(pending, failure);
    else pending.resendAt = now + RETRY_MS + failingMs / 16;
  }

  #tick(): void {
    if (this.#pending.size === 0) {
      this.#stopTicking?.();
      this.#stopTicking = undefined;
    }
    const now = this.clock.elapsedMs();
    for (const pending of this.#pending.values()) {
      if (now >= pending.expiresAt) {
        const late = 'The worker did not answer in time; the call may or may not have run';
        this.#settle(pending, pending.lastFailure ?? [504, late]);
      } else if (now >= pending.resendAt) this.#send(pending);
    }
  }

  #settle(pending: Pending, envelope: Envelope): void {
    this.#tickets.settle(pending.worker, pending.ticket);
    this.#pending.delete(pending.reply);
    this.#pendingBytes -= pending.body.length;
    pending.lane?.withdraw(pending.reply);
    pending.resolve(envelope);
  }
}
