// Reads a stream once from end to end, and delivers each subject's messages in a lane of its own.
// A lane that is held up keeps only a sequence, and reads what it has missed when it goes on.
import { matchSubject, parseSubject, whyNoTrigger } from '@keelson/api';
import type { StreamPlace, StreamTrigger, SubjectPattern } from '@keelson/api';
import type { UserMessage } from '@keelson/bus';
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
  #onLaneEnd = (): void => {};

  constructor(
    private readonly run: Run,
    private readonly place: StreamPlace,
    private readonly pattern: SubjectPattern,
  ) {}

  async follow(): Promise<never> {
    let searched = 0;
    let lookMs = LONGEST_LOOK_MS;
    let heard = new AbortController();
    let stopListening: (() => void) | undefined;
    try {
      for (;;) {
        // Hearing only saves time: a stream may also get messages in ways that cannot be heard.
        stopListening ??= this.run.ports.streams.onNext(this.pattern.filter, () => {
          stopListening = undefined;
          lookMs = FIRST_LOOK_MS;
          heard.abort();
        });
        const last = await this.#lastSequence();
        if (last !== undefined && last !== searched) await this.#readTo(last);
        searched = last ?? 0;
        heard = new AbortController();
        await this.run.pause(lookMs, heard.signal);
        lookMs = Math.min(2 * lookMs, LONGEST_LOOK_MS);
      }
    } finally {
      stopListening?.();
    }
  }

  async drained(): Promise<void> {
    await Promise.all(this.#lanes.values().map(({ ended }) => ended));
  }

  /** `undefined` while the stream cannot be followed, and then the place says why. */
  async #lastSequence(): Promise<number | undefined> {
    const { run, place } = this;
    const info = await run.ports.streams.describe(place.stream);
    const unfit = info && whyNoTrigger(place.stream, info.retention);
    if (!info || unfit) {
      const reason = unfit ? `The ${unfit}` : `NATS has no stream \`${place.stream}\``;
      if (run.waits.get(this) === reason) return undefined;
      run.live.log.warn(`a trigger waits: ${reason}`);
      run.waits.set(this, reason);
      run.changed();
      return undefined;
    }
    if (run.waits.delete(this)) run.changed();

    const { created, first, lastSequence } = info;
    if (first && created !== place.created) {
      // It is a copy of the old one, unless what has been read was stored later. Times alone do
      // not tell, as the clock of a stream's leader may be set back.
      if (first.sequence <= place.sequence && Date.parse(first.time) > place.time) {
        run.place.stream = { stream: place.stream, sequence: 0, time: 0, behind: [] };
        throw new RiapError(
          409,
          `The stream \`${place.stream}\` is new, and is read from its start`,
        );
      }
      place.created = created;
    }
    for (const position of [...place.behind]) {
      if (!this.#lanes.has(position[0])) this.#open({ position, last: place.sequence });
    }
    return lastSequence;
  }

  async #readTo(last: number): Promise<void> {
    const { run, place } = this;
    while (place.sequence < last) {
      const message = await this.#read(this.pattern.filter, place.sequence + 1, last);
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
      const message = first ?? (await this.#read(subject, position[1], last));
      if (!message || message.sequence > last) position[1] = last + 1;
      // A published subject may have `*` as a token, and as a filter it then matches others.
      else if (message.subject !== subject) position[1] = message.sequence + 1;
      else {
        const { sequence, time, headers } = message;
        await deliver(run, {
          key: `${sequence} ${time}`,
          origin: { time, sequence, subject },
          traceparent: headers.traceparent,
          request: (needs) => requestOf(message, path, needs, run.ports.limits),
          pass: () => (position[1] = sequence + 1),
        });
      }
    }
    this.#lanes.delete(subject);
    place.behind.splice(place.behind.indexOf(position), 1);
    run.changed();
  }

  /**
   * Gives nothing only if nothing matches up to `last`. A node that is behind says the same of what
   * it lacks, so that is believed only when it is said again after `last` has been shown.
   */
  async #read(filter: string, from: number, last: number): Promise<UserMessage | undefined> {
    const { streams } = this.run.ports;
    const { stream } = this.place;
    const message = await streams.next(stream, filter, from);
    if (message) return message;
    const { lastSequence = 0 } = (await streams.describe(stream)) ?? {};
    if (lastSequence >= last) return streams.next(stream, filter, from);
    throw new RiapError(503, `The stream \`${stream}\` ends before message ${last}, which it had`);
  }
}
