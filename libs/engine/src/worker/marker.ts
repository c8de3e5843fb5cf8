import { MARKER, type Subject } from '@keelson/journal';

/** One worker's marker, as far as this thread has set it. */
export class Marker {
  #sequence: Promise<number> | undefined;
  /** Callers of `set` that have yet to append what it covers. */
  #setting = 0;

  constructor(private readonly subject: () => Subject) {}

  get isSet(): boolean {
    return this.#sequence !== undefined;
  }

  /** Stores the marker, then has `append` add the work that it covers. */
  async set(append?: () => void, isOwed = false): Promise<void> {
    const sequence = (this.#sequence ??= this.subject().append(MARKER, undefined, isOwed));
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
    await this.subject().purge((await sequence) + 1);
  }
}
