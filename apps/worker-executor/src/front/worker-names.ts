// JetStream lists subjects only all at once. So the names of a component's workers are kept in
// order for a while, and a listing reads only what has been stored since the last.
import {
  jetstreamApi,
  journalStreams,
  listSubjects,
  readRange,
  workerOfSubject,
  type Bus,
  type StreamRoot,
} from '@keelson/bus';
import { countBefore } from '@keelson/types';
import { LRUCache } from 'lru-cache';

/** The names in one stream. Those of erased workers stay until it is listed again. */
interface Part {
  names: string[];
  /** The first sequence that they do not cover. */
  next: number;
}

const MAX_COMPONENTS = 16;
const LIFETIME_MS = 30 * 60_000;
/** Reading a page takes about as long as listing this many names. */
const NAMES_PER_PAGE = 4;

export class WorkerNames {
  readonly #known = new LRUCache<string, (Part | undefined)[]>({
    max: MAX_COMPONENTS,
    ttl: LIFETIME_MS,
    ttlAutopurge: true,
    updateAgeOnGet: true,
  });

  constructor(private readonly bus: Bus) {}

  /** The first `count` names that start with `prefix` and come after `cursor`. */
  async after(
    componentId: string,
    prefix: string,
    cursor: string,
    count: number,
  ): Promise<string[]> {
    const parts = this.#known.get(componentId) ?? [];
    this.#known.set(componentId, parts);
    const found = await Promise.all(
      journalStreams(this.bus).map(async (stream, at) => {
        const { names } = (parts[at] = await this.#refresh(stream, componentId, parts[at]));
        const start = Math.max(firstFrom(names, prefix), firstFrom(names, `${cursor}\0`));
        return names.slice(start, start + count).filter((name) => name.startsWith(prefix));
      }),
    );
    return found.flat().sort().slice(0, count);
  }

  async #refresh(store: StreamRoot, componentId: string, part: Part | undefined): Promise<Part> {
    const { bus } = this;
    const { stream } = store;
    const subject = `${store.root}.${componentId}.*`;
    const nameOf = (each: string): string => workerOfSubject(store, each).worker;
    const { state } = await jetstreamApi<{ state: { last_seq: number } }>(
      bus,
      `STREAM.INFO.${stream}`,
      {},
    );
    const next = state.last_seq + 1;
    let budget = (part?.names.length ?? 0) / NAMES_PER_PAGE;
    if (part && next - part.next < budget) {
      // To the very end, as a trim meanwhile may have taken a new worker's first pages.
      for await (const message of readRange(bus, { stream, subject }, part.next, Infinity)) {
        if (--budget < 0) break;
        const name = nameOf(message.subject);
        const at = firstFrom(part.names, name);
        if (part.names[at] !== name) part.names.splice(at, 0, name);
      }
      if (budget >= 0) return { names: part.names, next };
    }
    return { names: (await listSubjects(bus, stream, subject)).map(nameOf).sort(), next };
  }
}

/** Where the first name is that does not come before `name`. */
function firstFrom(names: string[], name: string): number {
  return countBefore(names, (each) => each < name);
}
