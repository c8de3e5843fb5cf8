// The resources that callers hold, by the numbers that callers know them by.
import type { TypeOf } from '@keelson/types';
import { failure } from './failure';
import type { HandleKeeper } from './glue/convert';
import { HANDLE } from './glue/runtime';
import type { GuestResource } from './glue/seam';
import type { Undo } from './undo';

export interface Held {
  resource: string;
  /** Its number inside the guest, which is used again after a drop. */
  index: number;
  destructor: number;
}

const placeOf = ({ destructor, index }: Held): string => `${destructor}/${index}`;

export class Handles {
  /** The handle that each place in the guest's tables last had, which may have ended since. */
  private readonly byPlace = new Map<string, number>();

  constructor(
    public next = 1,
    readonly held = new Map<number, Held>(),
  ) {
    for (const [handle, each] of held) this.byPlace.set(placeOf(each), handle);
  }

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

  clear(undo: Undo): void {
    for (const handle of this.held.keys()) undo.delete(this.held, handle);
  }

  /** Gives the handle of a resource that the guest has returned. */
  hold(held: Held, undo: Undo): number {
    // JavaScript engines return a resource again while a caller still holds it. A second number
    // for it would outlive a drop of the first, and then lead to whatever took its place.
    const earlier = this.byPlace.get(placeOf(held));
    if (earlier !== undefined && this.held.has(earlier)) return earlier;
    undo.set(this.byPlace, placeOf(held), this.next);
    undo.set(this.held, this.next, held);
    return this.next++;
  }
}

/** The handles of one call's parameters and result. */
export class CallHandles implements HandleKeeper {
  /** How each handle appears among the parameters being lowered. */
  private passed: Map<number, 'own' | 'borrow'> | undefined;

  constructor(
    private readonly handles: Handles,
    private readonly undo: Undo,
    /** Yields the number that the guest gets for an `own` parameter. */
    private readonly giveAway: (held: Held) => number,
  ) {}

  /** Finds a parameter's resource, and gives it up if the parameter owns it. */
  pass(handle: number, { resource, ownership }: TypeOf<'handle'>): Held {
    const earlier = (this.passed ??= new Map()).get(handle) as string | undefined;
    const problem =
      earlier === 'own' || (earlier && ownership === 'own')
        ? `resource ${handle} is given away in this call, so it cannot be passed twice`
        : this.handles.check(handle, resource);
    if (problem) throw failure('convention', `A handle cannot be used: ${problem}`);
    const held = this.handles.held.get(handle)!;
    this.passed.set(handle, ownership);
    if (ownership === 'own') this.undo.delete(this.handles.held, handle);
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
    return this.handles.hold({ resource, index, destructor }, this.undo);
  }
}
