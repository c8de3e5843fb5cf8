// Pays what a worker's outbox owes, once that is stored. Each payment is repeated until the other
// side has stored it, and only then journaled as paid.
import type { Address, Entry, Message, Subject, WorkerEvent } from '@keelson/journal';
import { isSuccess, type Envelope } from '@keelson/riap';
import { holdRequest } from '@keelson/routing';
import { decodeJson, decodeText, sleep, stringifyJson } from '@keelson/types';
import { levelOf } from '../errors';
import { keyOf, weigh, type Outbox } from '../ledger/outbox';
import type { Jobs } from '../worker/jobs';
import type { Worker } from '../worker/worker';
import { noteFailure } from './failures';
import { hasQueueRoom, jobOf } from './receiving';
import { addressOf } from './sending';

const PARALLEL_RECEIVERS = 32;
const PARCEL_MESSAGES = 100;
const PARCEL_BYTES = 256 * 1024;
const EVENTS_PER_ENTRY = 100;
/** A refusal is tried again after each of these, and from then on whenever the marker is found. */
const PAUSES_MS = [25, 50, 100, 200, 400, 800];
const EVENTS = 'events';

export class Deliveries {
  /** The keys of the receivers that are being paid, `EVENTS`, and attempts; each with its end. */
  readonly #active = new Map<string, Promise<void>>();
  /** Those that have refused for a while. */
  readonly #resting = new Set<string>();
  /** The last event that is known to be in the stream. */
  #published: { id: number; sequence: number } | undefined;

  constructor(
    private readonly worker: Worker,
    private readonly jobs: Jobs,
  ) {}

  /** Call it after each change of the ledger. */
  review(): void {
    const { outbox } = this.worker.ledger;
    if (!outbox?.isOwing || !this.#mayGoOn) return;
    if (outbox.events.length > 0 || outbox.clears !== undefined)
      this.#start(EVENTS, () => this.#publish());
    for (const attempt of outbox.decisions.keys()) this.#start(attempt, () => this.#tell(attempt));
    for (const key of outbox.byReceiver.keys()) {
      if (this.#active.size > PARALLEL_RECEIVERS) return;
      this.#start(key, () => this.#deliver(key));
    }
  }

  /** While the other workers of a transaction are being told that it has committed. */
  telling(attempt: string): Promise<void> | undefined {
    return this.#active.get(attempt);
  }

  /** Gives those that have refused another try. */
  retry(): void {
    this.#resting.clear();
    this.review();
  }

  get #mayGoOn(): boolean {
    const { worker } = this;
    const { ownership } = worker.room;
    return worker.phase.name !== 'abandoned' && ownership.serves(worker.shard);
  }

  get #outbox(): Outbox {
    return this.worker.ledger.outbox!;
  }

  /** `pay` says whether it got anywhere. */
  #start(key: string, pay: () => Promise<boolean>): void {
    const { worker } = this;
    if (this.#active.has(key) || this.#resting.has(key)) return;
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#active.set(key, promise);
    worker.background('a delivery failed', async () => {
      // The entry that owes this may be the first of several in one step.
      await Promise.resolve();
      const attempt = (): Promise<boolean> =>
        pay().catch((err: unknown) => {
          worker.ports.monitor.log[levelOf(err)]({ err }, 'a delivery failed');
          return false;
        });
      for (let tries = 0; this.#mayGoOn && !(await attempt()); tries++) {
        if (tries === PAUSES_MS.length) {
          this.#resting.add(key);
          break;
        }
        await sleep(worker.clock, PAUSES_MS[tries]!);
      }
      this.#active.delete(key);
      resolve();
      this.review();
      this.jobs.settle();
    });
  }

  async #deliver(key: string): Promise<boolean> {
    const { worker } = this;
    const from = addressOf(worker.component, worker.name);
    const messages = parcelOf(this.#outbox.byReceiver.get(key) ?? []);
    if (messages.length === 0) return true;
    if (key === keyOf(from)) {
      // Or a worker that sends to itself for ever would never let its thread go.
      await worker.stored();
      if (worker.summary.status !== 'absent' && !this.#outbox.isDoomed)
        return this.#takeOwn(key, messages);
    }

    const provenAt = worker.clock.now();
    await worker.confirm();
    const { id: component, worker: name } = messages[0]!.to;
    const envelope = await worker.room.post.deliver({
      from,
      provenAt,
      component,
      worker: name,
      messages,
      unsent: this.#outbox.unsent,
    });
    if (isSuccess(envelope)) this.#paid({ messages: [key, envelope[2] as number] });
    else if ([400, 404, 413].includes(envelope[0])) {
      // It can never be delivered, as when its component has been removed.
      const [{ number, function: name }] = messages as [Message];
      this.#paid({ messages: [key, number], gaveUp: noteFailure(worker, name, envelope[1]) });
    } else return false;
    return true;
  }

  async #tell(attempt: string): Promise<boolean> {
    const { index, others } = this.#outbox.decisions.get(attempt)!;
    await this.worker.stored();
    const tell = (other: Address): Promise<Envelope> =>
      this.worker.room.post.toOwner(
        other.worker,
        holdRequest(other, attempt, { op: 'apply', index }),
      );
    if (!(await Promise.all(others.map(tell))).every(isSuccess)) return false;
    this.#paid({ told: attempt });
    return true;
  }

  /** One step takes a message out of the outbox and into the queue, so there can be no repeat. */
  #takeOwn(key: string, messages: Message[]): boolean {
    const { worker } = this;
    const from = addressOf(worker.component, worker.name);
    const known = worker.ledger.senders.get(key)?.message ?? 0;
    for (const [at, message] of messages.entries()) {
      if (!hasQueueRoom(worker, message)) return at > 0;
      const paid: Entry = { type: 'paid', at: worker.clock.now(), messages: [key, message.number] };
      if (message.number <= known) worker.append(paid);
      else this.jobs.add({ ...jobOf(message, from), number: undefined }, undefined, paid);
    }
    return true;
  }

  async #publish(): Promise<boolean> {
    const { worker } = this;
    const { store } = worker.ports;
    const outbox = this.#outbox;
    if (outbox.clears !== undefined) {
      const subject = store.events(outbox.clears, worker.name);
      await worker.stored();
      await store.confirmQuorum();
      const last = await subject.last();
      await worker.confirm();
      if (last) await subject.purge(last.sequence + 1);
      this.#published = undefined;
      if (outbox === this.#outbox) this.#paid({ cleared: true });
      return true;
    }
    const events = outbox.events.slice(0, EVENTS_PER_ENTRY);
    if (events.length === 0) return true;
    await this.#append(store.events(worker.component.name, worker.name), outbox, events);
    // A delete meanwhile has begun another outbox, whose ids start again.
    if (outbox === this.#outbox) this.#paid({ events: events.at(-1)!.id });
    return true;
  }

  /** Each append is conditional on the last, whose id tells which events are there already. */
  async #append(subject: Subject, outbox: Outbox, events: WorkerEvent[]): Promise<void> {
    let last = this.#published;
    this.#published = undefined;
    if (last) await this.worker.stored();
    else {
      const message = await subject.last();
      last = {
        id: message ? decodeJson<WorkerEvent>(message.data).id : 0,
        sequence: message?.sequence ?? 0,
      };
      await this.worker.confirm();
      if (
        message &&
        outbox === this.#outbox &&
        isStray(outbox, message.data) &&
        (await subject.next(1))?.sequence === message.sequence
      ) {
        await subject.purge(message.sequence + 1);
        last = { id: 0, sequence: 0 };
      }
    }
    for (const event of events) {
      if (event.id <= last.id) continue;
      last = { id: event.id, sequence: await subject.append(stringifyJson(event), last.sequence) };
    }
    this.#published = last;
  }

  #paid(what: Omit<Entry & { type: 'paid' }, 'type' | 'at'>): void {
    this.worker.append({ type: 'paid', at: this.worker.clock.now(), ...what });
  }
}

/** A deleted worker's event can be stored late, if its subject is then empty. */
function isStray({ events, emitted }: Outbox, stored: Uint8Array): boolean {
  const { id } = decodeJson<WorkerEvent>(stored);
  const own = events.find((event) => event.id === id);
  return id > emitted || (own !== undefined && stringifyJson(own) !== decodeText(stored));
}

function parcelOf(waiting: Message[]): Message[] {
  let [count, sizeBytes] = [0, 0];
  while (count < Math.min(waiting.length, PARCEL_MESSAGES)) {
    sizeBytes += weigh(waiting[count]!);
    if (count > 0 && sizeBytes > PARCEL_BYTES) break;
    count++;
  }
  return waiting.slice(0, count);
}
