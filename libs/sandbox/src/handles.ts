// The resources that callers hold, by the numbers that callers know them by.
import type { TypeOf } from '@keelson/types';
import { failure } from './failure';
import type { HandleKeeper } from './glue/convert';
import { HANDLE } from './glue/runtime';
import type { GuestResource } from './glue/seam';

export interface Held {
  resource: string;
  /** Its number inside the guest, which is used again after a drop. */
  index: number;
  destructor: number;
}

const placeOf = ({ destructor, index }: Held): string => `${destructor}/${index}`;

export class Handles implements HandleKeeper {
  next = 1;
  held = new Map<number, Held>();
  /** The handle that each place in the guest's tables last had, which may have ended since. */
  private readonly byPlace = new Map<string, number>();
  /** How each handle appears among the parameters being lowered. */
  private passed: Map<number, 'own' | 'borrow'> | undefined;

  /** `giveAway` yields the number that the guest gets for an `own` parameter. */
  constructor(private readonly giveAway: (held: Held) => number) {}

  check(handle: number, resource: string): string | undefined {
    const held = this.held.get(handle);
    if (!held) {
      return Number.isInteger(handle) && handle >= 1 && handle < this.next
        ? `resource ${handle} has been dropped or moved`
        : `this worker has no resource ${handle}`;
    }
    if (held.resource === resource) return undefined;
    return `resource ${handle} is a \`${held.resource}\`, not a \`${resource}\``;
  }

  load(held: Map<number, Held>): void {
    this.held = held;
    for (const [handle, each] of held) this.byPlace.set(placeOf(each), handle);
  }

  beginCall(): void {
    this.passed = undefined;
  }

  /** Finds a parameter's resource, and gives it up if the parameter owns it. */
  pass(handle: number, { resource, ownership }: TypeOf<'handle'>): Held {
    const earlier = (this.passed ??= new Map()).get(handle) as string | undefined;
    const problem =
      earlier === 'own' || (earlier && ownership === 'own')
        ? `resource ${handle} is given away in this call, so it cannot be passed twice`
        : this.check(handle, resource);
    if (problem) throw failure('convention', `A handle cannot be used: ${problem}`);
    const held = this.held.get(handle)!;
    this.passed.set(handle, ownership);
    if (ownership === 'own') this.held.delete(handle);
    return held;
  }

  lower(handle: number, type: TypeOf<'handle'>): GuestResource {
    const held = this.pass(handle, type);
    return { [HANDLE]: type.ownership === 'own' ? this.giveAway(held) : held.index };
  }

  lift(lifted: unknown, { resource }: TypeOf<'handle'>): number {
    const { destructor, [HANDLE]: index } = lifted as GuestResource;
    if (destructor === undefined || index === undefined) {
      throw failure('convention', `A \`${resource}\` belongs to the host and cannot be returned`);
    }
    // JavaScript engines return a resource again while a caller still holds it. A second number
    // for it would outlive a drop of the first, and then lead to whatever took its place.
    const held = { resource, index, destructor };
    const earlier = this.byPlace.get(placeOf(held));
    if (earlier !== undefined && this.held.has(earlier)) return earlier;
    this.byPlace.set(placeOf(held), this.next);
    this.held.set(this.next, held);
    return this.next++;
  }
}
