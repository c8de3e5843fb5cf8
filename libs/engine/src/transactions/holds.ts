// The transactions that hold one worker, or wait to. A hold is a turn that lasts over many requests.
// Once it has prepared, the worker takes no other turn, on any owner, until it knows the outcome.
import { RiapError } from '@keelson/riap';
import { CONFLICT_KEY, HOLD_LAPSE_MS, holdRequest } from '@keelson/routing';
import { sleep } from '@keelson/types';
import { movingError } from '../errors';
import type { Upkeep } from '../worker/upkeep';
import type { Worker } from '../worker/worker';
import type { Draft } from './draft';

const ASK_AGAIN_MS = 100;
const ENDED_KEPT = 8;

export function conflictError({ name }: Worker, reason: string): RiapError {
  return new RiapError(409, `The worker \`${name}\` ${reason}`, { [CONFLICT_KEY]: true });
}

export const lostError = (worker: Worker): RiapError =>
  conflictError(worker, 'has moved, or has stopped waiting for the transaction');

export class Hold {
  readonly token: string;
  draft: Draft | undefined;
  #isOver = false;
  #cancelTimer: () => void;
  /** The last step, which a request that is sent again gets the answer of. */
  #last: { name: number | string; answer: Promise<unknown> };
  #isGranted = false;
  readonly #granted = Promise.withResolvers<void>();
  readonly #ended = Promise.withResolvers<void>();

  constructor(
    private readonly worker: Worker,
    patienceMs: number,
    private readonly onEnd: () => void,
  ) {
    this.token = worker.ports.random.uuid();
    this.#last = { name: 0, answer: this.#granted.promise };
    this.#cancelTimer = worker.clock.after(patienceMs, this.end);
    void worker.mailbox.take(() => this.#turn());
  }

  /** Runs after the step before it, while the worker is held. */
  step<Result>(name: number | string, work: () => Promise<Result>): Promise<Result> {
    const last = this.#last;
    if (name === last.name) return last.answer as Promise<Result>;
    const answer = last.answer.then(() => (this.require(), work()));
    // What a step that failed has left behind is not to be committed.
    answer.catch(this.end);
    this.#last = { name, answer };
    return answer;
  }

  /** Whether a step of this number has been followed by another. */
  isPast(number: number): boolean {
    const { name } = this.#last;
    return typeof name === 'string' || name > number;
  }

  require(): void {
    this.worker.requireUsable();
    if (this.#isOver)
      throw this.#isGranted ? lostError(this.worker) : conflictError(this.worker, 'is busy');
  }

  renew(): void {
    if (!this.#isGranted || this.#isOver) return;
    this.#cancelTimer();
    this.#cancelTimer = this.worker.clock.after(HOLD_LAPSE_MS, this.end);
  }

  readonly end = (): void => {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#cancelTimer();
    this.onEnd();
    this.#granted.resolve();
    this.#ended.resolve();
  };

  async #turn(): Promise<void> {
    if (this.#isOver) return;
    const { signal } = this.worker.mailbox;
    signal.addEventListener('abort', this.end);
    this.#isGranted = true;
    this.renew();
    this.#granted.resolve();
    await this.#ended.promise;
    signal.removeEventListener('abort', this.end);
    await this.#last.answer.catch(() => {});
  }
}

export class Holds {
  /** By attempt. */
  #all: Map<string, Hold> | undefined;
  /** A late copy of an attempt's first request would hold the worker for nobody, until it lapsed. */
  #ended: string[] = [];

  constructor(
    private readonly worker: Worker,
    private readonly upkeep: Upkeep,
  ) {}

  get(attempt: string): Hold | undefined {
    return this.#all?.get(attempt);
  }

  take(attempt: string, queues: boolean, patienceMs: number): Hold {
    const { worker } = this;
    const all = (this.#all ??= new Map());
    if (this.#ended.includes(attempt)) throw lostError(worker);
    if (!queues && all.size > 0) throw conflictError(worker, 'is in another transaction');
    const hold = new Hold(worker, patienceMs, () => {
      all.delete(attempt);
      if (this.#ended.push(attempt) > ENDED_KEPT) this.#ended.shift();
    });
    all.set(attempt, hold);
    return hold;
  }

  /** What must go before any other turn. */
  due(): (() => Promise<void>) | undefined {
    const { ledger, phase } = this.worker;
    if (!ledger.outbox?.prepared || phase.name === 'abandoned') return undefined;
    return () => this.#ask().catch((error: unknown) => void this.worker.abandon(error));
  }

  /** Ends what it has prepared for this attempt, if anything. `index` is that of the decision. */
  async conclude(attempt: string, index: number | null): Promise<void> {
    const { worker } = this;
    const prepared = worker.ledger.outbox?.prepared;
    if (prepared?.attempt !== attempt) return;
    if (index !== null && worker.phase.name !== 'awake') {
      const [first] = prepared.entries;
      await this.upkeep.learn((first?.type === 'create' ? first : worker.summary).version);
      if (prepared !== worker.ledger.outbox?.prepared) return;
    }
    const hold = this.get(attempt);
    const at = worker.clock.now();
    if (index === null) worker.append({ type: 'abort', at, attempt });
    else {
      const needs = [{ ...prepared.decider, index }];
      worker.append(...prepared.entries, { type: 'commit', at, attempt, needs });
      if (hold?.draft) hold.draft.adopt();
      else worker.sleep();
    }
    hold?.end();
  }

  async #ask(): Promise<void> {
    const { worker } = this;
    const { ownership } = worker.room;
    const { attempt, decider } = worker.ledger.outbox!.prepared!;
    if (!ownership.serves(worker.shard)) throw movingError();
    if (decider.id === worker.component.id && decider.worker === worker.name)
      return this.conclude(attempt, null);
    const request = holdRequest(decider, attempt, { op: 'ask' });
    const [status, , index = null] = await worker.room.post.toOwner(decider.worker, request);
    if (status === 200) await this.conclude(attempt, index as number | null);
    else await sleep(worker.clock, ASK_AGAIN_MS);
  }
}
