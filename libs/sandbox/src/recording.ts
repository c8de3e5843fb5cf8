// A call's recording. Clock reads, the seed, actions and outside requests are separate queues, so new
// code that reads the clock more or less often still finds its requests. A call to another worker is
// in the queue of requests.
import { randomBytes } from 'node:crypto';
import { systemClock, type JsonObject } from '@keelson/types';
import { Actions, type RecordedAction, type Reply } from './actions';
import { Answers } from './answers';
import type { Run, Recording, RequestSummary } from './contract';
import { failure } from './failure';

export type RecordedRequest = {
  method: string;
  url: string;
  /** Of the headers and the body, which replay compares but does not need. */
  digest: string;
};

/** Header values are Latin-1 and the body is base64. */
export type RecordedResponse = { status: number; headers: [string, string][]; body: string };

export type Answer =
  | { response: RecordedResponse }
  /** `error` is a case of WASI's `error-code`. */
  | { error: string; detail?: string };

export type Exchange = Answer & {
  request: RecordedRequest;
  /** How many of the guest's timers went off while it was under way. */
  timers?: number;
};

/** `to` and `function` may be cut short, and `digest` covers them and the parameters. */
export type RecordedCall = { to: string; function: string; digest: string };

export type CallExchange = Reply & { call: RecordedCall };

/** The clock's step doubles after this many changes, which keeps a recording logarithmic. */
const CHANGES_PER_STEP = 256;
const SEED_BYTES = 16;

export class Tape {
  /** Pairs: milliseconds since the call's start, and how many reads in a row gave that. */
  private recordedRuns: number[] = [];
  private runAt = 0;
  private readsInRun = 0;
  private recordedSeed: string | undefined;
  private readonly recordedExchanges: (Exchange | CallExchange)[] = [];
  private exchangeAt = 0;
  private recordedRevision: number | undefined;
  private lazyAnswers: Answers | undefined;
  private lazyActions: Actions | undefined;

  private newEntries: JsonObject[] = [];
  private newRuns: number[] = [];
  private changes = 0;

  constructor(private readonly call: Pick<Run, 'at' | 'mode' | 'recorded'>) {
    for (const entry of call.recorded ?? []) {
      if (entry.clock) this.recordedRuns = this.recordedRuns.concat(entry.clock as number[]);
      else if (entry.seed) this.recordedSeed = entry.seed as string;
      else if (entry.request) this.recordedExchanges.push(entry as Exchange);
      else if (entry.call) this.recordedExchanges.push(entry as CallExchange);
      else if (entry.action) this.actions.load(entry as RecordedAction);
      else if (entry.answers) this.answers.load(entry.answers as Record<string, string>);
      else if (entry.revision) this.recordedRevision = entry.revision as number;
    }
  }

  get answers(): Answers {
    return (this.lazyAnswers ??= new Answers());
  }

  get actions(): Actions {
    return (this.lazyActions ??= new Actions());
  }

  /** The revision of the JavaScript runtime that first ran the call; 0 if that never said. */
  revision(current: number): number {
    // The runtime says so before its first request, so one without is from a call that is resumed.
    const isNew =
      this.call.mode === 'live' && !this.recordedExchanges.some((each) => 'request' in each);
    if (this.recordedRevision === undefined && isNew) {
      this.recordedRevision = current;
      this.newEntries.push({ revision: current });
    }
    return this.recordedRevision ?? 0;
  }

  /** Whether the guest is going over what has already happened. */
  get replaying(): boolean {
    return (
      this.call.mode === 'replay' ||
      this.runAt < this.recordedRuns.length ||
      this.exchangeAt < this.recordedExchanges.length
    );
  }

  /** Milliseconds since 1970, or `undefined` where a replay has no more. */
  readClock(): number | undefined {
    const { at, mode } = this.call;
    if (this.runAt < this.recordedRuns.length) {
      const offsetMs = this.recordedRuns[this.runAt]!;
      if (++this.readsInRun >= this.recordedRuns[this.runAt + 1]!) {
        this.runAt += 2;
        this.readsInRun = 0;
      }
      return at + offsetMs;
    }
    if (mode === 'replay') return undefined;
    const runs = this.newRuns;
    const offsetMs = systemClock.now() - at;
    const stepMs = 2 ** Math.floor(this.changes / CHANGES_PER_STEP);
    if (runs.length > 0 && Math.abs(offsetMs - runs.at(-2)!) < stepMs) runs[runs.length - 1]!++;
    else {
      runs.push(offsetMs, 1);
      this.changes++;
    }
    return at + runs.at(-2)!;
  }

  /** Ask once. `undefined` where a replay has none. */
  drawSeed(): string | undefined {
    if (this.recordedSeed !== undefined || this.call.mode === 'replay') return this.recordedSeed;
    const seed = randomBytes(SEED_BYTES).toString('base64');
    this.newEntries.push({ seed });
    return seed;
  }

  /** What came of this request before, or `undefined` if it is new and may be sent. */
  recall(request: RecordedRequest): Exchange | undefined {
    return this.takeExchange({ request }, 'other headers or another body') as Exchange | undefined;
  }

  /** The same for a call to another worker. */
  recallCall(call: RecordedCall): Reply | undefined {
    return this.takeExchange({ call }, 'other values') as CallExchange | undefined;
  }

  record(entry: Exchange | CallExchange | RecordedAction): void {
    this.newEntries.push(entry);
  }

  checkUsedUp(): void {
    const missed = this.recordedExchanges[this.exchangeAt];
    if (!missed) return;
    throw failure('diverged', `The guest did not make ${nounOf(missed)} of its history`);
  }

  /** What is new since this was last asked. */
  takeNew(): Recording | undefined {
    if (this.newRuns.length > 0) {
      this.newEntries.push({ clock: this.newRuns });
      this.newRuns = [];
    }
    const answers = this.lazyAnswers?.takeNew();
    if (answers) this.newEntries.push({ answers });
    return this.newEntries.length > 0 ? this.newEntries.splice(0) : undefined;
  }

  private takeExchange(asked: Asked, difference: string): Exchange | CallExchange | undefined {
    const exchange = this.recordedExchanges[this.exchangeAt];
    const made = `The guest made ${nounOf(asked)}`;
    if (!exchange) {
      if (this.call.mode === 'live') return undefined;
      throw failure('diverged', `${made}, which is not in its history`);
    }
    if (nounOf(exchange) !== nounOf(asked)) {
      throw failure('diverged', `${made} where its history has ${describe(exchange)}`);
    }
    if (digestOf(exchange) !== digestOf(asked)) {
      throw failure('diverged', `${made} with ${difference} than in its history`);
    }
    this.exchangeAt++;
    return exchange;
  }
}

type Asked = { request: RecordedRequest } | { call: RecordedCall };

const digestOf = (asked: Asked): string => ('call' in asked ? asked.call : asked.request).digest;

const nounOf = (asked: Asked): string =>
  `the ${'call' in asked ? 'call' : 'request'} ${describe(asked)}`;

function describe(asked: Asked): string {
  if ('call' in asked) return `\`${asked.call.function}\` of ${asked.call.to}`;
  return `${asked.request.method} ${asked.request.url}`;
}

/** The outside requests in a recording, in order. */
export function requestsIn(recording: Recording | undefined): RequestSummary[] {
  return (recording ?? [])
    .filter((entry): entry is Exchange => entry.request !== undefined)
    .map((exchange) => ({
      method: exchange.request.method,
      url: exchange.request.url,
      ...('response' in exchange
        ? { status: exchange.response.status }
        : { error: exchange.error + (exchange.detail ? `: ${exchange.detail}` : '') }),
    }));
}
