// One client's means of sending requests and of writing down what came of them.
import type { Envelope, JsonObject, RiapRequest } from '@keelson/client';
import { COMPONENT } from './api';
import type { Operation, Outcome } from './history';
import type { Random } from './random';
import type { Ways } from './ways';

/** What all callers write to. */
export interface Notes {
  /** Milliseconds since the clients started. */
  now(): number;
  operations: Operation[];
  /** Requests by the move that sent them. */
  requests: Map<string, number>;
  /** Excused failures and lost connections, by way in and message. */
  errors: Map<string, number>;
  /** Answers that no fault excuses. */
  surprises: string[];
}

export interface Answer {
  start: number;
  end: number;
  outcome: Outcome;
  envelope: Envelope;
}

/** A gateway that thaws finds its wait for a request over before it reads that, and answers 408. */
const EXCUSED = [408, 503, 504];

export function count(tally: Map<string, number>, key: string): void {
  tally.set(key, (tally.get(key) ?? 0) + 1);
}

export function lifecycle(
  name: string,
  args: JsonObject,
  keys?: Partial<RiapRequest>,
): RiapRequest {
  return {
    action: 'call',
    uri: `/lifecycle/${name}`,
    args: { component: COMPONENT, ...args },
    ...keys,
  };
}

export class Caller {
  /** The name of the move under way. */
  move = '';
  #values = 0;

  constructor(
    private readonly name: string,
    readonly random: Random,
    readonly ways: Ways,
    private readonly notes: Notes,
    /** Aborts when callers are to stop retrying. */
    readonly patience: AbortSignal,
  ) {}

  /** No other caller, and no other call of this, gives the same. */
  unique(): string {
    return `${this.name}-${++this.#values}`;
  }

  /** `refusal` matches the status and message of the refusals that this request may rightly get. */
  async ask(send: () => Promise<Envelope>, refusal?: RegExp): Promise<Answer> {
    const { notes, move } = this;
    const start = notes.now();
    const envelope = await send();
    const [status, message] = envelope;
    const text = `${status} ${message}`;
    count(notes.requests, move);
    let outcome: Outcome = 'unknown';
    if (status === 200) outcome = 'done';
    else if (refusal?.test(text)) outcome = 'refused';
    else if (EXCUSED.includes(status)) count(notes.errors, `${move}: ${text}`);
    else notes.surprises.push(`${move} at ${(start / 1000).toFixed(2)} s was answered ${text}`);
    return { start, end: notes.now(), outcome, envelope };
  }

  surprise(text: string): void {
    this.notes.surprises.push(`${this.move} at ${(this.notes.now() / 1000).toFixed(2)} s: ${text}`);
  }

  once(request: RiapRequest, refusal?: RegExp): Promise<Answer> {
    return this.ask(() => this.ways.nats(this.random, request), refusal);
  }

  note<Details extends Partial<Operation>>(
    { start, end, outcome }: Answer,
    details: Details,
  ): void {
    this.notes.operations.push({ start, end, outcome, ...details } as Operation);
  }
}
