import type { Timer } from '@keelson/journal';
import { countBefore } from '@keelson/types';

/** A worker's timers, in the order in which they fall due. Those of one time keep the order they came in. */
export class Timers {
  readonly #byId = new Map<string, Timer>();
  /** The latest is first, so that taking the earliest moves nothing. */
  readonly #ordered: Timer[] = [];

  get count(): number {
    return this.#ordered.length;
  }

  get next(): Timer | undefined {
    return this.#ordered.at(-1);
  }

  get(id: string): Timer | undefined {
    return this.#byId.get(id);
  }

  /** The earliest is first. */
  all(): Timer[] {
    return this.#ordered.toReversed();
  }

  add(timer: Timer): void {
    this.#byId.set(timer.id, timer);
    this.#ordered.splice(this.#placeOf(timer.due), 0, timer);
  }

  remove(id: string): Timer | undefined {
    const timer = this.#byId.get(id);
    if (!timer) return undefined;
    this.#byId.delete(id);
    if (timer === this.next) this.#ordered.pop();
    else this.#ordered.splice(this.#ordered.indexOf(timer, this.#placeOf(timer.due)), 1);
    return timer;
  }

  /** Where the first is that is not due later. */
  #placeOf(due: number): number {
    return countBefore(this.#ordered, (timer) => timer.due > due);
  }
}
