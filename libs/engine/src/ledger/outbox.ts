// What a worker's stored calls owe: messages, events, timers, and the outcomes of transactions. It is part of the ledger's fold.
import {
  workerKey,
  type Address,
  type Decision,
  type Effect,
  type Entry,
  type Message,
  type PrepareEntry,
  type SavedOutbox,
  type Sent,
  type Summary,
  type Timer,
  type WorkerEvent,
} from '@keelson/journal';
import { valueBytes } from '@keelson/types';
import { Timers } from './timers';

export const keyOf = ({ id, worker }: Address): string => workerKey(id, worker);

const OVERHEAD_BYTES = 256;
export const weigh = (item: Sent | WorkerEvent): number =>
  OVERHEAD_BYTES + valueBytes('data' in item ? item.data : item.params);

export class Outbox {
  /** The last number that it has given a message or an awaited call. */
  numbered: number;
  /** The id of the last event that was emitted. */
  emitted: number;
  /** By number. */
  readonly messages = new Map<number, Message>();
  /** The same by receiver, each in order. */
  readonly byReceiver = new Map<string, Message[]>();
  events: WorkerEvent[] = [];
  readonly timers = new Timers();
  /** The name of the component under which a deleted life's events are still stored. */
  clears: string | undefined;
  /** A call has asked for its worker to be deleted. */
  isDoomed: boolean;
  /** Its part of a transaction whose outcome it does not know yet. */
  prepared: PrepareEntry | undefined;
  /** By attempt. */
  readonly decisions: Map<string, Decision>;
  sizeBytes = 0;

  constructor(saved: SavedOutbox = {}) {
    this.numbered = saved.numbered ?? 0;
    this.emitted = saved.emitted ?? 0;
    this.clears = saved.clears;
    this.isDoomed = saved.isDoomed ?? false;
    this.prepared = saved.prepared;
    this.decisions = new Map(saved.decisions);
    for (const message of saved.messages ?? []) this.#post(message);
    for (const event of saved.events ?? []) this.#emit(event);
    for (const timer of saved.timers ?? []) this.#schedule(timer);
  }

  get unsent(): number {
    return this.messages.size + this.events.length;
  }

  /** Whether it has work that does not wait for a time. */
  get isOwing(): boolean {
    return this.unsent > 0 || this.isDoomed || this.clears !== undefined || this.isTransacting;
  }

  get isTransacting(): boolean {
    return this.prepared !== undefined || this.decisions.size > 0;
  }

  /** Numbers follow the clock, so they still grow after an erasure, or a restore of an earlier state. */
  nextNumber(at: number): number {
    return Math.max(this.numbered + 1, Math.floor(at) * 1000);
  }

  save(): SavedOutbox {
    const { numbered, emitted, events, clears, isDoomed, prepared } = this;
    const [messages, timers] = [[...this.messages.values()], this.timers.all()];
    const decisions = [...this.decisions];
    return { numbered, emitted, messages, events, timers, clears, isDoomed, prepared, decisions };
  }

  /** What outlives a delete. */
  bequeath(component: string): SavedOutbox {
    const clears = this.emitted > 0 ? component : this.clears;
    const [messages, decisions] = [[...this.messages.values()], [...this.decisions]];
    return { numbered: this.numbered, messages, clears, decisions };
  }

  summary(): Partial<Summary> {
    const [oldest] = this.messages.keys();
    const owed = this.isOwing ? Math.max(1, this.unsent) : undefined;
    return {
      timers: this.timers.count,
      events: this.emitted || undefined,
      owed,
      owedEvents: this.events.length || undefined,
      oldestOwed: oldest,
    };
  }

  apply(entry: Entry, index: number): void {
    switch (entry.type) {
      case 'call':
      case 'timer':
        for (const effect of entry.effects ?? [])
          this.#take(effect, entry.at, entry.type === 'call' ? entry.number : 0);
        return;
      case 'progress':
        this.numbered = Math.max(this.numbered, entry.asking?.number ?? 0);
        return;
      case 'fire': {
        const timer = this.#cancel(entry.id)!;
        const untimed = { due: undefined, cron: undefined, timeZone: undefined, call: undefined };
        this.#send({ ...timer, ...untimed }, entry.at);
        if (entry.next !== undefined) this.#schedule({ ...timer, due: entry.next });
        return;
      }
      case 'prepare':
      case 'abort':
        this.prepared = entry.type === 'prepare' ? entry : undefined;
        return;
      case 'commit':
        this.prepared = undefined;
        if (entry.decides && entry.needs.length > 0)
          this.decisions.set(entry.attempt, { index, others: entry.needs });
        return;
      case 'paid':
        if (entry.told) this.decisions.delete(entry.told);
        if (entry.messages) this.#paid(...entry.messages);
        if (entry.cleared) this.clears = undefined;
        if (entry.events) {
          const count = this.events.findLastIndex(({ id }) => id <= entry.events!) + 1;
          for (const event of this.events.splice(0, count)) this.sizeBytes -= weigh(event);
        }
        return;
      case 'revert':
        for (const { id, call = 0 } of this.timers.all()) if (call > entry.keep) this.#cancel(id);
        for (const timer of entry.timers ?? []) this.#schedule(timer);
    }
  }

  #take(effect: Effect, at: number, call: number): void {
    if (effect.type === 'send') this.#send(effect.sent, at);
    else if (effect.type === 'schedule') this.#schedule({ ...effect.timer, call });
    else if (effect.type === 'cancel') this.#cancel(effect.timer.id);
    else if (effect.type === 'delete') this.isDoomed = true;
    else this.#emit({ id: ++this.emitted, event: effect.event, data: effect.data });
  }

  #send(sent: Sent, at: number): void {
    this.#post({ ...sent, number: (this.numbered = this.nextNumber(at)) });
  }

  #post(message: Message): void {
    const key = keyOf(message.to);
    if (!this.byReceiver.has(key)) this.byReceiver.set(key, []);
    this.byReceiver.get(key)!.push(message);
    this.messages.set(message.number, message);
    this.sizeBytes += weigh(message);
  }

  #paid(key: string, last: number): void {
    const waiting = this.byReceiver.get(key) ?? [];
    const left = waiting.findIndex(({ number }) => number > last);
    for (const message of waiting.splice(0, left < 0 ? waiting.length : left)) {
      this.messages.delete(message.number);
      this.sizeBytes -= weigh(message);
    }
    if (waiting.length === 0) this.byReceiver.delete(key);
  }

  #emit(event: WorkerEvent): void {
    this.events.push(event);
    this.sizeBytes += weigh(event);
  }

  #schedule(timer: Timer): void {
    this.timers.add(timer);
    this.sizeBytes += weigh(timer);
  }

  #cancel(id: string): Timer | undefined {
    const timer = this.timers.remove(id);
    if (timer) this.sizeBytes -= weigh(timer);
    return timer;
  }
}

/** Whether an entry changes an outbox, or makes one. */
export function concernsOutbox(entry: Entry): boolean {
  if (entry.type === 'call') return entry.effects !== undefined;
  if (entry.type === 'progress') return entry.asking !== undefined;
  if (entry.type === 'commit') return entry.needs.length > 0;
  return ['timer', 'fire', 'paid', 'prepare'].includes(entry.type);
}
