// NATS drops a connection that it has 64 MiB waiting for. Nothing tells the size of a stored message
// before it is read, so a connection has only as many reads under way as fit if all are the largest.
import type { Bus } from '../bus';
import { JETSTREAM_CODES, StorageError } from './jetstream';

/** Half of the server's default `max_pending`. The rest is for requests and their replies. */
const IN_FLIGHT_BYTES = 32 * 1024 * 1024;
/** A batch ends with the message that takes it past this. */
export const BATCH_BYTES = 2 * 1024 * 1024;
/** So that a stream with no leader cannot take every place. */
const READS_PER_STREAM = 2;
const SILENCE_MS = 100;

/** Lets a number of holders in at once, in order of arrival. */
class Places {
  readonly #waiting = new Set<PromiseWithResolvers<void>>();
  #held = 0;

  constructor(private readonly count: () => number) {}

  async take(): Promise<void> {
    if (this.#held < this.count()) return void this.#held++;
    const waiter = Promise.withResolvers<void>();
    this.#waiting.add(waiter);
    return waiter.promise;
  }

  readonly give = (): void => {
    const [next] = this.#waiting;
    if (!next) return void this.#held--;
    this.#waiting.delete(next);
    next.resolve();
  };

  refuseWaiting(error: Error): void {
    for (const waiter of this.#waiting) waiter.reject(error);
    this.#waiting.clear();
  }
}

const limits = new WeakMap<Bus, { all: Places; streams: Map<string, Places> }>();

/** A single message comes in base64. */
function readsAtOnce({ maxBodyBytes }: Bus): number {
  const largestReply = Math.max((maxBodyBytes * 4) / 3, maxBodyBytes + BATCH_BYTES);
  return Math.max(1, Math.floor(IN_FLIGHT_BYTES / largestReply));
}

/** Runs `read`, which makes one request about `stream`, when the connection has room for its reply. */
export async function limitRead<Result>(
  bus: Bus,
  stream: string,
  read: () => Promise<Result>,
): Promise<Result> {
  if (!limits.has(bus))
    limits.set(bus, { all: new Places(() => readsAtOnce(bus)), streams: new Map() });
  const { all, streams } = limits.get(bus)!;
  if (!streams.has(stream)) streams.set(stream, new Places(() => READS_PER_STREAM));
  const own = streams.get(stream)!;

  await own.take();
  await all.take();
  // A reply that has not come by the end of a ping is not waiting in the server either.
  let silent = false;
  const timer = setTimeout(() => {
    silent = true;
    bus.connection.flush().then(all.give, all.give);
  }, SILENCE_MS);
  try {
    return await read();
  } catch (error) {
    // Each of those behind it would wait as long again, to learn the same.
    if (silent && error instanceof StorageError && isOutage(error)) own.refuseWaiting(error);
    throw error;
  } finally {
    clearTimeout(timer);
    if (!silent) all.give();
    own.give();
  }
}

function isOutage({ code }: StorageError): boolean {
  return code === undefined || code === JETSTREAM_CODES.noLeader;
}
