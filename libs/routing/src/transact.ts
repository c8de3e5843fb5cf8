// Runs a transaction across workers. It holds each from its first use to the end, and keeps nothing
// that matters: the outcome is one append to the journal of one of them, the decider.
//
// It waits for a worker only in the order of their keys, so no two can wait for each other. One that
// meets another out of order begins again, and first takes all that it knows of, in order.
import { isSuccess, RiapError, unwrap, type Envelope, type RiapRequest } from '@keelson/riap';
import { sleep, type Clock, type Json, type Random } from '@keelson/types';
import {
  CONFLICT_KEY,
  HOLD_LAPSE_MS,
  holdRequest,
  MAX_PARTIES,
  requirePartyRoom,
  type HoldStep,
  type Memo,
  type NamedParty,
  type Party,
  type Work,
  type Worked,
} from './holds';

export interface TransactPorts {
  toOwner(worker: string, request: RiapRequest): Promise<Envelope>;
  clock: Clock;
  random: Random;
}

type Keys = Pick<RiapRequest, 'traceparent' | 'idempotency_key'>;

interface Held extends NamedParty {
  token: string;
  steps: number;
  writes: boolean;
}

const RENEW_MS = HOLD_LAPSE_MS / 4;
/** A wait this long may be for a call that waits for a worker which the transaction holds. */
const PATIENCE_MS = 2_000;
/** Each may find one more worker. Others lose to a failover, or to a long call. */
const MAX_ATTEMPTS = MAX_PARTIES + 10;
const RETRY_FOR_MS = 30_000;
const PAUSE_MS = 5;

const keyOf = ({ id, worker }: Party): string => `${id}/${worker}`;

const isConflict = (error: unknown): boolean =>
  error instanceof RiapError && error.meta?.[CONFLICT_KEY] === true;

/** `run` ends with `commit` or `check`. It is run again after a conflict. */
export async function transact<Result>(
  ports: TransactPorts,
  run: (attempt: Attempt) => Promise<Result>,
): Promise<Result> {
  const { clock } = ports;
  const endMs = clock.elapsedMs() + RETRY_FOR_MS;
  let known: Party[] = [];
  for (let number = 1; ; number++) {
    const attempt = new Attempt(ports, number * PATIENCE_MS);
    try {
      for (const party of inOrder(known)) await attempt.work(party, {});
      return await run(attempt);
    } catch (error) {
      if (!isConflict(error)) throw error;
      if (number === MAX_ATTEMPTS || clock.elapsedMs() > endMs) {
        const { message } = error as Error;
        throw new RiapError(503, `The transaction did nothing, in ${number} tries. ${message}`);
      }
    } finally {
      attempt.release();
    }
    // An attempt that failed early has not met all that the one before it did.
    if (attempt.used.size > 0) known = [...attempt.used.values(), ...known].slice(0, MAX_PARTIES);
    if (number > 1) await sleep(clock, number * PAUSE_MS);
  }
}

export function inOrder(parties: Party[]): Party[] {
  const byKey = new Map(parties.map((party) => [keyOf(party), party]));
  return [...byKey.keys()].sort().map((key) => byKey.get(key)!);
}

export class Attempt {
  /** Those that it has given work, or has tried to. */
  readonly used = new Map<string, Party>();
  readonly #id: string;
  /** Those that it holds or waits for. */
  readonly #asked = new Map<string, Party>();
  readonly #held = new Map<string, Held>();
  readonly #stopRenewing: () => void;
  #lastKey = '';

  constructor(
    private readonly ports: TransactPorts,
    private readonly patienceMs: number,
  ) {
    this.#id = ports.random.uuid();
    this.#stopRenewing = ports.clock.every(RENEW_MS, () => this.#tellAll('renew'));
  }

  async work(party: Party, work: Work, keys?: Keys): Promise<Worked> {
    const key = keyOf(party);
    const held = this.#held.get(key);
    if ('call' in work || 'transaction' in work) this.used.set(key, party);
    requirePartyRoom(this.used.size);
    this.#asked.set(key, party);
    const [steps, queues] = [(held?.steps ?? 0) + 1, key > this.#lastKey];
    const { patienceMs } = this;
    const step = {
      op: 'work',
      token: held?.token,
      number: steps,
      queues,
      patienceMs,
      work,
    } as const;
    const worked = (await this.#send(party, step, keys)) as unknown as Worked;
    const { token, component, writes } = worked;
    this.#held.set(key, { id: party.id, worker: party.worker, component, token, steps, writes });
    if (queues) this.#lastKey = key;
    return worked;
  }

  /** Ends it with no effect, and throws a conflict unless all that it read was so at one moment. */
  async check(): Promise<void> {
    await Promise.all(this.#working().map((held) => this.#check(held)));
  }

  /** By default the decider is any worker that it changes. A `memo` is kept by the decider. */
  async commit(chosen?: Party, memo?: Memo): Promise<void> {
    const all = this.#working();
    const writers = memo?.isUndone ? [] : all.filter(({ writes }) => writes);
    if (writers.length === 0 && !memo) return this.check();
    const decider = chosen ? this.#held.get(keyOf(chosen))! : writers[0]!;
    const others = writers.filter((held) => held !== decider);
    const readers = all.filter((held) => held !== decider && !others.includes(held));

    // A check stores nothing, so it counts only once no change can be passed over, even by a
    // worker's next owner.
    const preparing = readers.length > 0 && writers.length > 0 ? [decider, ...others] : others;
    const prepare = async (held: Held): Promise<void> => {
      const rest = writers.filter((each) => each !== held).map(nameOf);
      const { token } = held;
      const step = { op: 'prepare', token, decider: nameOf(decider), others: rest } as const;
      held.index = (await this.#send(held, step)) as number;
    };
    await Promise.all(preparing.map(prepare));
    await Promise.all(readers.map((held) => this.#check(held)));
    const prepared = others.map((held) => ({ ...nameOf(held), index: held.index }));
    await this.#send(decider, { op: 'commit', token: decider.token, others: prepared, memo });
    for (const held of [decider, ...others]) this.#asked.delete(keyOf(held));
  }

  /** A worker that has prepared then asks the decider. */
  release(): void {
    this.#stopRenewing();
    this.#tellAll('release');
  }

  #working(): Held[] {
    return [...this.used.keys()].flatMap((key) => this.#held.get(key) ?? []);
  }

  async #check(held: Held): Promise<void> {
    await this.#send(held, { op: 'check', token: held.token });
    this.#asked.delete(keyOf(held));
  }

  #tellAll(op: 'renew' | 'release'): void {
    for (const party of this.#asked.values()) this.#send(party, { op }).catch(() => {});
  }

  async #send(party: Party, step: HoldStep, keys?: Keys): Promise<Json> {
    const request = { ...holdRequest(party, this.#id, step), ...keys };
    const envelope = await this.ports.toOwner(party.worker, request);
    return isSuccess(envelope) ? (envelope[2] ?? null) : unwrap(envelope);
  }
}

const nameOf = ({ id, component, worker }: NamedParty): NamedParty => ({ id, component, worker });
