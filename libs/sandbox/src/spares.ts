// Guests that are no longer wanted, kept to become others. Wiping one takes a tenth of the time
// that instantiating does, and leaves the collector no memories to free.
import { BLOCK_BYTES, changedBlocks } from './blocks';
import type { Origin } from './contract';
import type { Machine } from './glue/machine';
import type { Guest } from './guest';

/** For all programs together. Calls end in bursts, and so do the evictions that follow them. */
const MAX_SPARE_BYTES = 256 * 1024 * 1024;
/** What a guest counts for at least, which bounds their number too. */
const MIN_GUEST_BYTES = 1024 * 1024;
/** Spares are let go once none has been taken for this long. */
const LIFETIME_MS = 2_000;

let spareBytes = 0;

const weightOf = ({ machine }: Guest): number => Math.max(MIN_GUEST_BYTES, machine.memoryBytes);

export class Spares {
  private readonly guests: Guest[] = [];
  private timer: NodeJS.Timeout | undefined;

  /** `guest` must be between calls, and nothing else may use it again. */
  keep(guest: Guest): void {
    const { machine, compiled, usedOrigin } = guest;
    if (usedOrigin || compiled.manifest.dropsSegments || machine.opaque) return;
    if (spareBytes + weightOf(guest) > MAX_SPARE_BYTES) return;
    spareBytes += weightOf(guest);
    this.guests.push(guest);
    // Lets its files go.
    guest.reassign(guest.origin);
    this.timer ??= setTimeout(() => this.clear(), LIFETIME_MS).unref();
  }

  get isEmpty(): boolean {
    return this.guests.length === 0;
  }

  /**
   * One that cannot be told from `fresh`, but for memories of up to `memorySizes`. A memory cannot
   * shrink, and its guest can see its size, so a spare that has grown suits only a larger snapshot.
   */
  take(origin: Origin, fresh: Machine, memorySizes = sizesOf(fresh)): Guest | undefined {
    const at = this.guests.findLastIndex(({ machine }) =>
      sizesOf(machine).every((sizeBytes, index) => sizeBytes <= memorySizes[index]!),
    );
    if (at === -1) return undefined;
    const guest = this.guests.splice(at, 1)[0]!;
    spareBytes -= weightOf(guest);
    this.timer?.refresh();
    wipe(guest.machine, fresh);
    guest.reassign(origin);
    return guest;
  }

  private clear(): void {
    for (const guest of this.guests.splice(0)) spareBytes -= weightOf(guest);
    this.timer = undefined;
  }
}

function sizesOf({ memories }: Machine): number[] {
  return memories.map(({ buffer }) => buffer.byteLength);
}

function wipe(machine: Machine, fresh: Machine): void {
  machine.memories.forEach((memory, index) => {
    const bytes = Buffer.from(memory.buffer);
    const original = new Uint8Array(fresh.memories[index]!.buffer);
    for (const offset of changedBlocks(bytes, original)) {
      const end = offset + BLOCK_BYTES;
      if (offset < original.length) bytes.set(original.subarray(offset, end), offset);
      else bytes.fill(0, offset, end);
    }
  });
  machine.globals.forEach((global, index) => (global.value = fresh.globals[index]!.value));
  machine.seam.handleTables.load(structuredClone(fresh.seam.handleTables.save()));
}
