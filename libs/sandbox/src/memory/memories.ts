// A machine's memories, which are a working copy of some guest's blocks.
import { PAGE_BYTES } from '../binary/bytes';
import { BLOCK_BYTES } from '../control';
import type { Steps } from '../slices';
import { Blocks } from './blocks';
import { Marks } from './marks';

const ZEROS = new Uint8Array(BLOCK_BYTES);
const BLOCKS_PER_STEP = 128;
const MAX_VIEWS = 1024;

/**
 * A memory cannot shrink, so its guest is told a size of its own. Past that size the memory holds
 * zeros whenever a call begins.
 */
export class Memory {
  readonly real: WebAssembly.Memory;
  sizeBytes: number;
  /** It holds just this, but for the blocks that are marked. */
  mirror: Blocks;
  bytes: Uint8Array;
  /** Of `bytes`, by block. To make one costs more than to compare it. */
  private readonly views = new Map<number, Uint8Array>();

  constructor(
    initial: number,
    readonly maximum: number,
    private readonly marks: Marks,
  ) {
    this.real = new WebAssembly.Memory({ initial, maximum });
    this.sizeBytes = initial * PAGE_BYTES;
    this.mirror = new Blocks(this.sizeBytes);
    this.bytes = this.view();
  }

  /** As `memory.grow`. */
  grow(pages: number): number {
    const before = this.sizeBytes / PAGE_BYTES;
    if (before + pages > this.maximum) return -1;
    try {
      this.reserve((before + pages) * PAGE_BYTES);
    } catch {
      return -1;
    }
    this.sizeBytes += pages * PAGE_BYTES;
    return before;
  }

  reserve(sizeBytes: number): void {
    if (sizeBytes <= this.bytes.length) return;
    this.real.grow((sizeBytes - this.bytes.length) / PAGE_BYTES);
    this.bytes = this.view();
  }

  /** Whether a block is other than in the mirror. */
  differs(block: number): boolean {
    if (block * BLOCK_BYTES >= this.bytes.length) return false;
    return Buffer.compare(this.viewOf(block), this.mirror.get(block) ?? ZEROS) !== 0;
  }

  /** Brings a block of the mirror up to date. */
  store(block: number): void {
    // To write over a block of its own costs less than to compare it first.
    if (this.mirror.owns(block) || this.differs(block))
      this.mirror.write(block, this.viewOf(block));
  }

  private viewOf(block: number): Uint8Array {
    let view = this.views.get(block);
    if (view) return view;
    if (this.views.size === MAX_VIEWS) this.views.clear();
    view = this.bytes.subarray(block * BLOCK_BYTES, (block + 1) * BLOCK_BYTES);
    this.views.set(block, view);
    return view;
  }

  private view(): Uint8Array {
    const bytes = new Uint8Array(this.real.buffer);
    this.views.clear();
    this.marks.limit = Math.max(this.marks.limit, bytes.length / BLOCK_BYTES);
    return bytes;
  }
}

export class Memories {
  readonly all: Memory[] = [];
  readonly marks = new Marks();

  constructor(
    /** Compares all memory after each load and store, as a missed write would otherwise be silent. */
    private readonly isChecked: boolean,
  ) {}

  add(initial: number, maximum: number): Memory {
    return this.all[this.all.push(new Memory(initial, maximum, this.marks)) - 1]!;
  }

  get sizeBytes(): number {
    return this.all.reduce((sum, memory) => sum + memory.sizeBytes, 0);
  }

  get realBytes(): number {
    return this.all.reduce((sum, memory) => sum + memory.bytes.length, 0);
  }

  get isAtMaximum(): boolean {
    return this.all.every(({ bytes, maximum }) => bytes.length === maximum * PAGE_BYTES);
  }

  /** Makes every address readable that could be on any machine. */
  reserveAll(): void {
    for (const memory of this.all) memory.reserve(memory.maximum * PAGE_BYTES);
  }

  /** Whether the guest has written where a memory of its size would have trapped. */
  get wroteBeyond(): boolean {
    return this.all.some((memory) => {
      if (memory.bytes.length === memory.sizeBytes) return false;
      const end = memory.sizeBytes / BLOCK_BYTES;
      for (const block of this.marks.peek()) if (block >= end && memory.differs(block)) return true;
      return false;
    });
  }

  /** After instantiation, which marks nothing: says what they hold, or has them read for it. */
  begin(known?: Blocks[]): Blocks[] {
    this.marks.take();
    return this.all.map((memory, at) => {
      if (known) return (memory.mirror = known[at]!.derive());
      for (let block = 0; block * BLOCK_BYTES < memory.bytes.length; block++) memory.store(block);
      memory.mirror.sizeBytes = memory.sizeBytes;
      return memory.mirror;
    });
  }

  /** Makes them hold these, and drops all that has not been stored. */
  *load(wanted: Blocks[]): Steps {
    const dirty = this.marks.take();
    let count = 0;
    for (const [at, memory] of this.all.entries()) {
      const blocks = wanted[at]!;
      memory.reserve((memory.sizeBytes = blocks.sizeBytes));
      const apart = blocks === memory.mirror ? [] : blocks.apartFrom(memory.mirror);
      memory.mirror = blocks;
      for (const stale of [dirty, apart]) {
        for (const block of stale) {
          if (block * BLOCK_BYTES >= memory.bytes.length) continue;
          memory.bytes.set(blocks.get(block) ?? ZEROS, block * BLOCK_BYTES);
          if (++count % BLOCKS_PER_STEP === 0) yield;
        }
      }
    }
    if (this.isChecked) this.check();
  }

  /** Brings the mirrors up to date. */
  *store(): Steps {
    const dirty = this.marks.take();
    let count = 0;
    for (const memory of this.all) {
      memory.mirror.sizeBytes = memory.sizeBytes;
      if (memory.bytes.length === 0) continue;
      for (const block of dirty) {
        memory.store(block);
        if (++count % BLOCKS_PER_STEP === 0) yield;
      }
    }
    if (this.isChecked) this.check();
  }

  private check(): void {
    for (const [at, memory] of this.all.entries()) {
      for (let block = 0; block * BLOCK_BYTES < memory.bytes.length; block++) {
        if (memory.differs(block))
          throw new Error(`A write to block ${block} of memory ${at} was not noted`);
      }
    }
  }
}
