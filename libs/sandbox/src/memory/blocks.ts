import { BLOCK_BYTES } from '../control';
import { CommonBlocks } from './common-blocks';

/** As many as a number has bits to spare. */
const CHUNK_BLOCKS = 32;
/** A guest that has more of its own gains too little from common blocks to be worth the search. */
const MAX_SEEKING_BYTES = 512 * 1024;

interface Chunk {
  /** The only one who may write to it. */
  owner: object;
  /** A bit for each block that was made since the chunk was, and so is in no other. */
  ownBits: number;
  blocks: (Uint8Array | undefined)[];
}

/** What one memory holds. Copies share their blocks until one of them writes. */
export class Blocks {
  private owner = {};
  /** Of those that have this one for their base. */
  private common: CommonBlocks | undefined;

  constructor(
    /** What the guest is told that the size of its memory is. */
    public sizeBytes: number,
    /** What it started from, if that is more than zeros. */
    readonly base?: Blocks,
    private readonly chunks: (Chunk | undefined)[] = [],
    /** Of the blocks that are neither those of `base` nor common. */
    public changedBytes = 0,
  ) {}

  /** `undefined` stands for zeros. */
  get(block: number): Uint8Array | undefined {
    return this.chunks[Math.floor(block / CHUNK_BLOCKS)]?.blocks[block % CHUNK_BLOCKS];
  }

  /** Whether nothing else has the block, so that `write` changes it in place. */
  owns(block: number): boolean {
    const chunk = this.chunks[Math.floor(block / CHUNK_BLOCKS)];
    return chunk?.owner === this.owner && (chunk.ownBits & (1 << (block % CHUNK_BLOCKS))) !== 0;
  }

  /** Takes a copy of `bytes`. */
  write(block: number, bytes: Uint8Array): void {
    if (this.owns(block)) return this.get(block)!.set(bytes);
    const common = this.seekCommon(block, bytes);
    this.put(block, common ?? new Uint8Array(bytes), !common);
  }

  /** May keep `bytes` itself, and never writes to it. */
  share(block: number, bytes: Uint8Array): void {
    this.put(block, this.seekCommon(block, bytes) ?? bytes, false);
  }

  /** From here on, no block that either has now is ever written to. */
  copy(): Blocks {
    this.owner = {};
    return new Blocks(this.sizeBytes, this.base, [...this.chunks], this.changedBytes);
  }

  /** A copy that has this one for its base. */
  derive(): Blocks {
    this.owner = {};
    this.common ??= new CommonBlocks();
    return new Blocks(this.sizeBytes, this, [...this.chunks]);
  }

  /** The blocks that the two do not share, in order. */
  apartFrom(other: Blocks | undefined): number[] {
    const found: number[] = [];
    const count = Math.max(this.chunks.length, other?.chunks.length ?? 0);
    for (let at = 0; at < count; at++) {
      const mine = this.chunks[at];
      const theirs = other?.chunks[at];
      if (mine === theirs) continue;
      for (let each = 0; each < CHUNK_BLOCKS; each++) {
        if (mine?.blocks[each] !== theirs?.blocks[each]) found.push(at * CHUNK_BLOCKS + each);
      }
    }
    return found;
  }

  private seekCommon(block: number, bytes: Uint8Array): Uint8Array | undefined {
    return this.changedBytes < MAX_SEEKING_BYTES
      ? this.base?.common!.seek(block, bytes)
      : undefined;
  }

  private put(block: number, bytes: Uint8Array, isOwn: boolean): void {
    this.changedBytes += this.weigh(block, bytes) - this.weigh(block, this.get(block));
    const chunk = this.ownChunk(block);
    const bit = 1 << (block % CHUNK_BLOCKS);
    chunk.blocks[block % CHUNK_BLOCKS] = bytes;
    chunk.ownBits = isOwn ? chunk.ownBits | bit : chunk.ownBits & ~bit;
  }

  private weigh(block: number, bytes: Uint8Array | undefined): number {
    const { base } = this;
    return !bytes || bytes === base?.get(block) || base?.common!.has(block, bytes)
      ? 0
      : BLOCK_BYTES;
  }

  private ownChunk(block: number): Chunk {
    const at = Math.floor(block / CHUNK_BLOCKS);
    const chunk = this.chunks[at];
    if (chunk?.owner === this.owner) return chunk;
    const blocks = chunk?.blocks.slice() ?? new Array<undefined>(CHUNK_BLOCKS);
    while (this.chunks.length < at) this.chunks.push(undefined);
    return (this.chunks[at] = { owner: this.owner, ownBits: 0, blocks });
  }
}
