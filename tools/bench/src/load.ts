// A closed loop of calls on counters, which proves afterwards that each call counted once.
import { openHttpConnection } from './http-connection';
import { percentile } from './statistics';

/** One connection's way to a counter. `add` gives the new total. */
export interface Caller {
  add(key: string, amount: number): Promise<number>;
  close(): void | Promise<void>;
}

export type OpenCaller = () => Promise<Caller>;

export interface Load {
  connections: number;
  keys: string[];
  /** It ends at whichever of these comes first. */
  durationMs?: number;
  calls?: number;
}

export interface Rate {
  perSecond: number;
  p50Ms: number;
  p99Ms: number;
  maxMs: number;
}

const CHECK_CONNECTIONS = 16;

export function keysNamed(prefix: string, count: number): string[] {
  return Array.from({ length: count }, (_, at) => `${prefix}-${at}`);
}

export function overHttp(url: string, pathOf: (key: string) => string): OpenCaller {
  return async () => {
    const connection = await openHttpConnection(url);
    return {
      add: async (key, amount) => Number(await connection.post(pathOf(key), String(amount))),
      close: connection.close,
    };
  };
}

type Closable = Pick<Caller, 'close'>;

/** Takes the keys in turn, and gives each call its number. Rejects if any call fails. */
export async function runLoad<Connection extends Closable>(
  open: () => Promise<Connection>,
  { connections, keys, durationMs = Infinity, calls = Infinity }: Load,
  call: (connection: Connection, key: string, number: number) => Promise<unknown>,
): Promise<Rate> {
  const latenciesMs: number[] = [];
  let sent = 0;
  let startedMs = 0;
  await withCallers(open, connections, async (connection) => {
    startedMs ||= performance.now();
    while (performance.now() - startedMs < durationMs && sent < calls) {
      const number = sent++;
      const sentMs = performance.now();
      await call(connection, keys[number % keys.length]!, number);
      latenciesMs.push(performance.now() - sentMs);
    }
  });
  return {
    perSecond: (1000 * sent) / (performance.now() - startedMs),
    p50Ms: percentile(latenciesMs, 0.5),
    p99Ms: percentile(latenciesMs, 0.99),
    maxMs: percentile(latenciesMs, 1),
  };
}

/** Runs `work` once for each key, so many at a time. */
export async function forEachKey(
  keys: string[],
  atOnce: number,
  work: (key: string, number: number) => Promise<unknown>,
): Promise<void> {
  const waiting = keys.entries();
  const take = async (): Promise<void> => {
    for (const [number, key] of waiting) await work(key, number);
  };
  await Promise.all(Array.from({ length: atOnce }, take));
}

async function withCallers<Connection extends Closable>(
  open: () => Promise<Connection>,
  count: number,
  work: (connection: Connection) => Promise<void>,
): Promise<void> {
  const callers = await Promise.all(Array.from({ length: count }, open));
  try {
    await Promise.all(callers.map(work));
  } finally {
    await Promise.all(callers.map(async (caller) => caller.close()));
  }
}

/** Counters of one system, and what each must hold after the calls that were answered. */
export class Counters {
  readonly #totals = new Map<string, number>();

  constructor(private readonly open: OpenCaller) {}

  run(load: Load): Promise<Rate> {
    return runLoad(this.open, load, async (caller, key) => {
      await caller.add(key, 1);
      this.count(key);
    });
  }

  /** Notes that a call which adds 1 has been answered. */
  count(key: string): void {
    this.#totals.set(key, this.totalOf(key) + 1);
  }

  totalOf(key: string): number {
    return this.#totals.get(key) ?? 0;
  }

  /** One call on each key, so that each counter exists and is in memory. */
  touch(keys: string[], connections = CHECK_CONNECTIONS): Promise<Rate> {
    return this.run({ connections, keys, calls: keys.length });
  }

  /** Rejects unless every counter holds exactly the calls that were answered. */
  async check(): Promise<void> {
    const unchecked = this.#totals.entries();
    await withCallers(this.open, CHECK_CONNECTIONS, async (caller) => {
      for (const [key, expected] of unchecked) {
        const total = await caller.add(key, 0);
        if (total !== expected) throw new Error(`${key} holds ${total} after ${expected} calls`);
      }
    });
  }
}
