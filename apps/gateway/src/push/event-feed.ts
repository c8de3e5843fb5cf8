// One worker's events, for all its followers on this gateway. A follower is only the id that it has
// had. It is sent an event that the stream repeats if that is its next, and otherwise reads the stream.
import { storedEventSubject } from '@keelson/bus';
import type { Network, Standing, Watch, Watcher } from '@keelson/bus';
import { decodeEvent, readEvents, RESET } from '@keelson/journal';
import type { EventCursor, Store, Subject } from '@keelson/journal';
import { systemClock, type WorkerEvent } from '@keelson/types';
import type { Gateway } from '../context';
import { eventBatch, positionBatch, type Batch } from './batch';
import type { Connection } from './connection';
import { askStanding } from './feed';

export interface EventSources extends Pick<Gateway, 'log'> {
  network: Network;
  store: Store;
  watcher: Watcher;
}

interface Follower {
  connection: Connection;
  after: number;
  isReading: boolean;
}

type Page = EventCursor & { batch?: Batch };

/** How long an event that has been given out may take to arrive, before it is looked for. */
const CHECK_AFTER_MS = 1_000;
const RESET_BATCH = eventBatch([RESET]);

export class EventFeed {
  readonly #followers = new Set<Follower>();
  readonly #subject: Subject;
  readonly #watch: Watch;
  readonly #unsubscribe: () => void;
  /** The reads under way, by the id that they follow. */
  readonly #reads = new Map<number, Promise<Page>>();
  /** With ids in a row. They are sent together once the input at hand has been read. */
  #arrived: WorkerEvent[] = [];
  #generation: number | undefined;
  /** It may have been deleted, so no id can be trusted until its owner has answered. */
  #isUnsure = false;
  /** The last id known to have been given out, and the last known to have reached the stream. */
  #given = 0;
  #appended = 0;
  #check: NodeJS.Timeout | undefined;

  constructor(
    private readonly sources: EventSources,
    component: { id: string; name: string },
    worker: string,
  ) {
    const { network, store, watcher } = sources;
    this.#subject = store.events(component.name, worker);
    this.#watch = watcher.watch(component.id, worker, (standing, isAnswer) =>
      isAnswer ? this.#onAnswer(standing) : this.#onAnnouncement(standing),
    );
    this.#unsubscribe = network.subscribe(
      storedEventSubject(network, component.name, worker),
      ({ data }) => this.#onStored(decodeEvent(data)),
    );
  }

  /** Opens the connection. With no `after`, it starts from now. */
  async follow(connection: Connection, after: number | undefined): Promise<void> {
    const { events } = await askStanding(this.#watch);
    const follower = { connection, after: after ?? events, isReading: false };
    connection.open();
    this.#followers.add(follower);
    connection.onEnd(() => this.#followers.delete(follower));
    if (after === undefined) connection.send(positionBatch(events));
    else if (after > events) this.#reset(follower);
    this.#catchUp(follower);
  }

  stop(): void {
    clearTimeout(this.#check);
    this.#unsubscribe();
    this.#watch.stop();
  }

  #onStored(event: WorkerEvent | undefined): void {
    if (!event || this.#isUnsure) return;
    // Its call has not been announced, or it is among the last of a worker that has been deleted.
    const hasBegun = this.#appended > 0 || this.#arrived.length > 0 || event.id === 1;
    if (event.id > this.#given || !hasBegun) return this.#ask();
    if (this.#arrived.at(-1)?.id !== event.id - 1) this.#sendArrived();
    if (this.#arrived.push(event) === 1) systemClock.soon(() => this.#sendArrived());
  }

  #sendArrived(): void {
    const events = this.#arrived.splice(0);
    if (events.length === 0) return;
    const [first, last, batch] = [events[0]!.id, events.at(-1)!.id, eventBatch(events)];
    this.#appended = Math.max(this.#appended, last);
    for (const follower of this.#followers) {
      if (follower.isReading || follower.after !== first - 1) this.#catchUp(follower);
      else {
        follower.after = last;
        follower.connection.send(batch);
      }
    }
  }

  #onAnnouncement(standing: Standing): void {
    if (standing.generation !== this.#generation) {
      this.#sendArrived();
      this.#isUnsure = true;
      return this.#ask();
    }
    this.#given = Math.max(this.#given, standing.events);
    if (standing.appended > (this.#arrived.at(-1)?.id ?? this.#appended)) this.#advance(standing);
    else if (this.#given > this.#appended) this.#checkLater();
  }

  #onAnswer(standing: Standing): void {
    const { generation } = standing;
    if (generation !== this.#generation) {
      this.#generation = generation;
      this.#given = this.#appended = 0;
      this.#arrived = [];
      this.#reads.clear();
      for (const follower of this.#followers) this.#reset(follower);
    }
    this.#isUnsure = false;
    this.#advance(standing);
  }

  #advance({ events, appended }: Standing): void {
    this.#sendArrived();
    this.#given = Math.max(this.#given, events);
    this.#appended = Math.max(this.#appended, appended);
    for (const follower of this.#followers) this.#catchUp(follower);
  }

  #reset(follower: Follower): void {
    if (follower.after > 0) follower.connection.send(RESET_BATCH);
    follower.after = 0;
  }

  /** The watcher tries again by itself. */
  #ask(): void {
    this.#watch.ask().catch(() => {});
  }

  /** The stream repeats an event once, and that can be lost. */
  #checkLater(): void {
    if (this.#followers.size === 0) return;
    this.#check ??= setTimeout(() => {
      this.#check = undefined;
      const isWaiting = ({ after, isReading }: Follower): boolean =>
        after < this.#given && !isReading;
      if (this.#followers.values().some(isWaiting)) this.#ask();
    }, CHECK_AFTER_MS);
  }

  #catchUp(follower: Follower): void {
    if (follower.isReading || follower.after >= this.#given) return;
    // Until the first event is there, the stream may still hold those of a deleted worker.
    if (this.#appended === 0) return this.#checkLater();
    follower.isReading = true;
    this.#read(follower).catch((error: Error) => {
      this.sources.log.debug(`cannot read a worker's events: ${error.message}`);
    });
  }

  /** Goes at the follower's own pace, a page at a time. */
  async #read(follower: Follower): Promise<void> {
    const { connection } = follower;
    let cursor: EventCursor = { after: follower.after };
    try {
      while (connection.isOpen && follower.after < this.#given && this.#appended > 0) {
        const generation = this.#generation;
        if (cursor.after !== follower.after) cursor = { after: follower.after };
        const { batch, ...next } = await this.#page(cursor);
        if (this.#isUnsure) return;
        if (generation !== this.#generation) cursor = { after: follower.after };
        else if (batch) {
          follower.after = (cursor = next).after;
          connection.send(batch);
          await connection.drained();
        } else if (follower.after >= this.#appended) return;
      }
    } finally {
      follower.isReading = false;
      if (follower.after < this.#given) this.#checkLater();
    }
  }

  /** Followers that have missed the same events share a read. */
  #page(cursor: EventCursor): Promise<Page> {
    const { after } = cursor;
    if (this.#reads.has(after)) return this.#reads.get(after)!;
    const reading: Promise<Page> = readEvents(
      this.sources.store,
      this.#subject,
      cursor,
      this.#appended,
    )
      .then(({ events, ...next }) => ({
        ...next,
        ...(events.length > 0 && { batch: eventBatch(events) }),
      }))
      .finally(() => this.#reads.get(after) === reading && this.#reads.delete(after));
    this.#reads.set(after, reading);
    return reading;
  }
}
