// Reads a stream once from end to end, and delivers each subject's messages in a lane of its own.
// A lane that is held up keeps only a sequence, and reads what it has missed when it goes on.
import { matchSubject, parseSubject, whyNoTrigger } from '@keelson/api';
import type { StreamPlace, StreamTrigger, SubjectPattern } from '@keelson/api';
import { describeStream, nextUserMessage, type UserMessage } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { deliver } from './deliver';
import { requestOf } from './message';
import type { Run } from './run';

const MAX_LANES = 64;
/** A message is heard a moment before it can be read, so the looks after one start close together. */
const FIRST_LOOK_MS = 2;
const LONGEST_LOOK_MS = 1_000;

interface Lane {
  /** Its row in the place's `behind`. */
  position: StreamPlace['behind'][number];
  /** No message of its subject lies between this and the place's `sequence`. */
  last: number;
  ended?: Promise<void>;
}

export async function followStream(run: Run, { stream, subject }: StreamTrigger): Promise<never> {
  delete run.place.cron;
  if (run.place.stream?.stream !== stream) {
    run.place.stream = { stream, sequence: 0, time: 0, behind: [] };
  }
  const reader = new StreamReader(run, run.place.stream, parseSubject(subject).pattern);
  try {
    return await reader.follow();
  } catch (error) {
    run.fail(error);
    await reader.drained();
    throw error;
  }
}

class StreamReader {
  readonly #lanes = new Map<string, Lane>();
  #wake = (): void => {};
  #onLaneEnd = (): void => {};

  constructor(
    private readonly run: Run,
    private readonly place: StreamPlace,
    private readonly pattern: SubjectPattern,
  ) {}

  async follow(): Promise<never> {
    let searched = 0;
    let lookMs = LONGEST_LOOK_MS;
    let listening: { unsubscribe(): void } | undefined;
    try {
      for (;;) {
        // Hearing only saves time: a stream may also get messages in ways that cannot be heard.
        listening ??= this.run.gateway.bus.connection.subscribe(this.pattern.filter, {
          max: 1,
          callback: (error) => {
            if (error) return;
            listening = undefined;
            lookMs = FIRST_LOOK_MS;
            this.#wake();
          },
        });
        const last = await this.#lastSequence();
        if (last !== undefined && last !== searched) await this.#readTo(last);
        searched = last ?? 0;
        await this.#rest(lookMs);
        lookMs = Math.min(2 * lookMs, LONGEST_LOOK_MS);
      }
    } finally {
      listening?.unsubscribe();
    }
  }

  async drained(): Promise<void> {
    await Promise.all(this.#lanes.values().map(({ ended }) => ended));
  }

  /** `undefined` while the stream cannot be followed, and then the place says why. */
  async #lastSequence(): Promise<number | undefined> {
    const { run, place } = this;
    const info = await describeStream(run.gateway.bus, place.stream);
    const unfit = info && whyNoTrigger(place.stream, info.config.retention);
    if (!info || unfit) {
      const reason = unfit ? `The ${unfit}` : `NATS has no stream \`${place.stream}\``;
      if (run.waits.get(this) === reason) return undefined;
      run.live.log.warn(`a trigger waits: ${reason}`);
      run.waits.set(this, reason);
      run.changed();
      return undefined;
    }
    if (run.waits.delete(this)) run.changed();

    const { messages, first_seq, first_ts, last_seq } = info.state;
    // What has been read cannot have been stored later, unless the stream has been made again.
    if (messages > 0 && first_seq <= place.sequence && Date.parse(first_ts) > place.time) {
      run.place.stream = { stream: place.stream, sequence: 0, time: 0, behind: [] };
      throw new RiapError(409, `The stream \`${place.stream}\` is new, and is read from its start`);
    }
    for (const position of [...place.behind]) {
      if (!this.#lanes.has(position[0])) this.#open({ position, last: place.sequence });
    }
    return last_seq;
  }

  async #readTo(last: number): Promise<void> {
    const { run, place } = this;
    while (place.sequence < last) {
      const message = await this.#read(this.pattern.filter, place.sequence + 1);
      if (!message) return;
      const { subject, sequence } = message;
      while (!this.#lanes.has(subject) && this.#lanes.size >= MAX_LANES && !run.signal.aborted) {
        await new Promise<void>((resolve) => (this.#onLaneEnd = resolve));
      }
      run.signal.throwIfAborted();
      place.sequence = sequence;
      place.time = Date.parse(message.time);
      const lane = this.#lanes.get(subject);
      if (lane) lane.last = sequence;
      else {
        const position: Lane['position'] = [subject, sequence];
        place.behind.push(position);
        this.#open({ position, last: sequence }, message);
      }
    }
  }

  #open(lane: Lane, first?: UserMessage): void {
    this.#lanes.set(lane.position[0], lane);
    lane.ended = this.#drive(lane, first)
      .catch(this.run.fail)
      .then(() => this.#onLaneEnd());
  }

  async #drive(lane: Lane, first?: UserMessage): Promise<void> {
    const { run, place } = this;
    const { position } = lane;
    const [subject] = position;
    // A deploy may have narrowed the pattern since the lane was stored.
    const path = matchSubject(this.pattern, subject);
    for (; path && position[1] <= lane.last; first = undefined) {
      const { last } = lane;
      const message = first ?? (await this.#read(subject, position[1]));
      if (!message || message.sequence > last) position[1] = last + 1;
      // A published subject may have `*` as a token, and as a filter it then matches others.
      else if (message.subject !== subject) position[1] = message.sequence + 1;
      else {
        const { sequence, time, headers } = message;
        await deliver(run, {
          key: `${sequence} ${time}`,
          origin: { time, sequence, subject },
          traceparent: headers.traceparent,
          request: (needs) => requestOf(message, path, needs, run.gateway.limits),
          pass: () => (position[1] = sequence + 1),
        });
      }
    }
    this.#lanes.delete(subject);
    place.behind.splice(place.behind.indexOf(position), 1);
    run.changed();
  }

  #read(filter: string, sequence: number): Promise<UserMessage | undefined> {
    return nextUserMessage(this.run.gateway.bus, this.place.stream, filter, sequence);
  }

  async #rest(ms: number): Promise<void> {
    const { signal } = this.run;
    signal.throwIfAborted();
    const { promise, resolve } = Promise.withResolvers<void>();
    const wake = (this.#wake = () => resolve());
    const timer = setTimeout(wake, ms);
    signal.addEventListener('abort', wake);
    await promise;
    clearTimeout(timer);
    signal.removeEventListener('abort', wake);
    signal.throwIfAborted();
  }
}
