// A marker says that a worker has work that no request will bring up again. It is stored before
// that work is, and whoever owns the worker's shard looks for markers.
import { appendMessage, jetstreamApi, listSubjects, type Bus } from '@keelson/bus';
import { decodeName } from '@keelson/riap';
import { latestStore, placeIn } from '../journal/stores';

export const MARKER = '{"format":1}';

export class Marker {
  /** Its removal is planned. */
  lingering = false;
  #sequence: Promise<number> | undefined;
  /** Callers of `set` that have yet to append what it covers. */
  #setting = 0;

  constructor(
    private readonly bus: Bus,
    private readonly componentId: string,
    private readonly worker: string,
  ) {}

  get isSet(): boolean {
    return this.#sequence !== undefined;
  }

  /** Stores the marker, then has `append` add the work that it covers. */
  async set(append?: () => void): Promise<void> {
    const { subject } = placeIn(latestStore(this.bus, 'markers'), this.componentId, this.worker);
    const sequence = (this.#sequence ??= appendMessage(this.bus, subject, MARKER));
    this.#setting++;
    try {
      await sequence;
    } catch (error) {
      if (this.#sequence === sequence) this.#sequence = undefined;
      throw error;
    } finally {
      this.#setting--;
    }
    append?.();
  }

  /**
   * Removes this owner's own marker, and never a later one. `fence` must store an entry: that
   * shuts out any other owner who still relies on the marker that this one replaced.
   */
  async clear(fence: () => Promise<unknown>): Promise<void> {
    const sequence = this.#sequence;
    if (!sequence || this.#setting > 0) return;
    this.#sequence = undefined;
    await fence();
    const { stream } = latestStore(this.bus, 'markers');
    await jetstreamApi(this.bus, `STREAM.MSG.DELETE.${stream}`, {
      seq: await sequence,
      no_erase: true,
    });
  }
}

export async function listMarkers(bus: Bus): Promise<{ componentId: string; worker: string }[]> {
  const { stream, root } = latestStore(bus, 'markers');
  return (await listSubjects(bus, stream, `${root}.>`)).map((subject) => {
    const [componentId, worker] = subject.slice(root.length + 1).split('.');
    return { componentId: componentId!, worker: decodeName(worker!) };
  });
}
