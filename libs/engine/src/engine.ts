// One thread's share of the workers. It answers the requests that routers send to that thread.
import { Journals, Sharing, type Runner, type SharingRules } from '@keelson/journal';
import { ok, shapeEnvelope, toEnvelope, type Envelope } from '@keelson/riap';
import {
  callsWorker,
  decodedBytes,
  decodeMessage,
  encodeMessage,
  HOLD_ACTION,
  refuseOverload,
  shardOf,
  STALE_AFTER_MS,
  threadSubject,
  unsentAnswer,
  WATCH_ACTION,
  type HoldRequest,
  type Message,
  type ShardRequest,
} from '@keelson/routing';
import { sleep, type Limits } from '@keelson/types';
import { explain, movingError, retryLater } from './errors';
import { Outlines } from './history/outlines';
import type { Parcel, Question, Wait } from './outbox/post';
import { Ownership } from './ownership';
import { countCall, type Ports } from './ports';
import { answerQuestion, followWait, receiveParcel } from './requests/messages';
import type { Delivery } from './requests/operate';
import { answerHold } from './transactions/held';
import { OpenTransactions } from './transactions/open';
import { actOnTransaction } from './transactions/steps';
import { Residents } from './worker/residents';
import { newLogName, startTendingLogs } from './worker/logs';
import { startSweeping } from './worker/sweep';

const DRAIN_POLL_MS = 10;

export interface EngineOptions {
  limits: Limits;
  self: Runner;
  /** How many its executor has. */
  threads: number;
  sharingRules?: SharingRules;
  /** Takes a `call` to the function of the tree that it names. */
  dispatch(delivery: Delivery): Promise<Envelope>;
}

export class Engine {
  readonly #ownership: Ownership;
  readonly #sharing: Sharing;
  readonly #journals: Journals;
  readonly #residents: Residents;
  readonly #outlines = new Outlines();
  readonly #transactions: OpenTransactions;
  readonly #stops: (() => void)[];
  /** Reply subjects, which are the same each time that a router sends a request again. */
  readonly #answering = new Set<string>();
  #pendingBytes = 0;

  constructor(
    private readonly ports: Ports,
    private readonly options: EngineOptions,
  ) {
    const { network, clock, store, random } = ports;
    const { limits, self, threads, sharingRules } = options;
    const newName = (): string => newLogName(self, random);
    const sharing = new Sharing(store, clock, newName, limits.logBytes, sharingRules);
    const journals = new Journals(store, clock, sharing);
    [this.#sharing, this.#journals] = [sharing, journals];
    this.#ownership = new Ownership(self, network, clock);
    this.#residents = new Residents(ports, limits, this.#ownership, journals, sharing, threads);
    this.#transactions = new OpenTransactions(ports, limits, threads);
    this.#ownership.leases.onChange(() => this.#residents.shed());
    this.#stops = [
      startSweeping(ports, this.#ownership, this.#residents),
      startTendingLogs(ports, this.#ownership, journals, sharing),
      network.subscribe(threadSubject(network, self[0], self[1]), (each) => this.#receive(each)),
    ];
  }

  /** Takes no more requests. Resolves when the calls that have begun are finished and stored. */
  async stop(): Promise<void> {
    this.#ownership.stopping = true;
    this.#residents.agenda.stop();
    this.#residents.post.stop();
    while (this.#answering.size > 0 || this.#residents.isBusy) {
      await sleep(this.ports.clock, DRAIN_POLL_MS);
    }
    await this.#sharing.stop();
    for (const stop of this.#stops) stop();
    this.#residents.announcer.stop();
    this.#ownership.stop();
  }

  /** For a test that has put the clock forward, and need not wait for the next look at what is due. */
  clockMoved(): void {
    this.#residents.agenda.lookAgain();
  }

  #receive({ data, reply }: Message): void {
    if (!reply || this.#answering.has(reply)) return;
    // A router asks so whether all that it sent before has been read.
    if (data.length === 0) this.ports.network.publish(reply, '');
    else void this.#answer(data, reply);
  }

  async #answer(data: Uint8Array, reply: string): Promise<void> {
    const { clock, monitor } = this.ports;
    const arrivedMs = clock.elapsedMs();
    const heldBytes = decodedBytes(data);
    let received: ShardRequest | undefined;
    let envelope: Envelope;
    this.#answering.add(reply);
    this.#count(heldBytes);
    try {
      refuseOverload(this.options.limits, this.#answering.size - 1, this.#pendingBytes);
      received = decodeMessage<ShardRequest>(data);
      envelope = await this.#deliver(received, data.length, arrivedMs);
    } catch (error) {
      const { uri, traceparent } = received?.request ?? {};
      envelope = toEnvelope(explain(error), (err) =>
        monitor.log.error({ err, uri, traceparent }, 'fault'),
      );
    }
    this.#answering.delete(reply);
    this.#count(-heldBytes);
    this.#reply(reply, envelope);
    if (received) this.#report(received, envelope, clock.elapsedMs() - arrivedMs);
  }

  #deliver(
    { worker, ticket, request, deadline }: ShardRequest,
    sizeBytes: number,
    arrivedMs: number,
  ): Promise<Envelope> {
    const { ports } = this;
    const ownership = this.#ownership;
    // A request that sat in a frozen process may have been answered elsewhere long ago.
    if (ports.clock.now() > deadline + STALE_AFTER_MS) {
      throw retryLater("The request is past its deadline by the executor's clock");
    }
    if (ownership.stopping) throw movingError();
    ownership.check(shardOf(worker));
    if (request.action === WATCH_ACTION) {
      return this.#residents.watch(request.args!.component as string, worker).then(ok);
    }
    const delivery: Delivery = {
      request,
      ticket,
      sizeBytes,
      arrivedMs,
      ports,
      limits: this.options.limits,
      ownership,
      journals: this.#journals,
      residents: this.#residents,
      outlines: this.#outlines,
      transactions: this.#transactions,
    };
    if (request.action === 'call') return this.options.dispatch(delivery);
    const args: unknown = request.args;
    if (request.action === 'deliver') return receiveParcel(delivery, args as Parcel).then(ok);
    if (request.action === 'ask') return answerQuestion(delivery, args as Question).then(ok);
    if (request.action === 'follow') return followWait(delivery, args as Wait).then(ok);
    if (request.action === HOLD_ACTION) return answerHold(delivery, args as HoldRequest).then(ok);
    return actOnTransaction(delivery).then(ok);
  }

  #reply(subject: string, envelope: Envelope): void {
    const { network } = this.ports;
    const encode = (each: Envelope): Uint8Array =>
      encodeMessage(shapeEnvelope(each), network.maxMessageBytes);
    let data: Uint8Array;
    try {
      data = encode(envelope);
    } catch (error) {
      data = encode(unsentAnswer(envelope, error));
    }
    network.publish(subject, data);
  }

  #count(moreBytes: number): void {
    const { monitor } = this.ports;
    monitor.set('pendingRequests', this.#answering.size);
    monitor.set('pendingBytes', (this.#pendingBytes += moreBytes));
  }

  #report({ worker, request }: ShardRequest, envelope: Envelope, elapsedMs: number): void {
    const { monitor } = this.ports;
    const [status] = envelope;
    if (callsWorker(request)) countCall(monitor, envelope, elapsedMs);
    // A guest's own words may hold its arguments, so the message of a failure stays out of the log.
    const { uri, traceparent } = request;
    const level = (status === 500 || status === 504) && !monitor.isVerbose ? 'warn' : 'debug';
    monitor.log[level]({ uri, worker, status, elapsedMs, traceparent }, 'call');
  }
}
