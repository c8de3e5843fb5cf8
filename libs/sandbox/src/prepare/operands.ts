// Follows which operands are the present value of a local, and which locals hold an address whose
// block is marked already. Most stores go to a few frames and structures, and need no mark each.
import { OP } from '../binary/code';

const UNKNOWN = -1;
const [GLOBAL_SET, SELECT] = [0x24, 0x1b];

/** How many operands each plain instruction takes that gives one value. 255 for all others. */
const TAKES = new Uint8Array(256).fill(255);
for (const [first, last, count] of [
  [OP.globalGet, OP.globalGet, 0],
  [0x41, 0x44, 0], // constants
  [0x28, 0x35, 1], // loads
  [0x45, 0xc4, 1], // all that is numeric, and among it what takes two:
  ...[
    [0x46, 0x4f],
    [0x51, 0x66],
    [0x6a, 0x78],
    [0x7c, 0x8a],
    [0x92, 0x98],
    [0xa0, 0xa6],
  ].map((range) => [...range, 2]),
  [SELECT, SELECT, 3],
] as [number, number, number][]) {
  TAKES.fill(count, first, last + 1);
}

export class Operands {
  /** The top of the stack, as far as it is known. */
  private readonly stack: number[] = [];
  /** For each such local, how many blocks deep its mark was set. */
  private readonly marked = new Map<number, number>();
  private depth = 0;

  constructor(
    /** For each local, where in the function it is last assigned. */
    private readonly lastAssigned: number[],
  ) {}

  /** Takes a store's operands. Gives the local that holds its address, if one does. */
  store(): number | undefined {
    this.stack.pop();
    const local = this.stack.pop() ?? UNKNOWN;
    return local === UNKNOWN ? undefined : local;
  }

  /** False if the block that the local points to is marked on every way here. */
  mark(local: number): boolean {
    if (this.marked.has(local)) return false;
    this.marked.set(local, this.depth);
    return true;
  }

  exchange(taken: number, given: number): void {
    const { stack } = this;
    stack.length = Math.max(0, stack.length - taken);
    while (given-- > 0) stack.push(UNKNOWN);
  }

  /** For any other instruction. `local` counts only if it names one. */
  step(opcode: number, local: number, at: number): void {
    const { stack, marked } = this;
    if ((TAKES[opcode] ?? 255) !== 255) return this.exchange(TAKES[opcode]!, 1);
    if (opcode === OP.drop || opcode === GLOBAL_SET) return this.exchange(1, 0);
    if (opcode === OP.localSet || opcode === OP.localTee) {
      stack.pop();
      marked.delete(local);
      for (let each = 0; each < stack.length; each++)
        if (stack[each] === local) stack[each] = UNKNOWN;
    }
    if (opcode === OP.localGet || opcode === OP.localTee) stack.push(local);
    else if (opcode !== OP.localSet) {
      stack.length = 0;
      this.branch(opcode, at);
    }
  }

  private branch(opcode: number, at: number): void {
    switch (opcode) {
      case OP.loop:
        // The next round may come with another address in it.
        this.forget((local) => this.lastAssigned[local]! > at);
        return void this.depth++;
      case OP.block:
      case OP.if:
      case OP.try:
      case OP.tryTable:
        return void this.depth++;
      case OP.else:
      case OP.catch:
      case OP.catchAll:
        return this.forget((_, depth) => depth >= this.depth);
      case OP.end:
      case OP.delegate:
        this.forget((_, depth) => depth >= this.depth);
        return void this.depth--;
    }
  }

  private forget(isStale: (local: number, depth: number) => boolean): void {
    for (const [local, depth] of this.marked) if (isStale(local, depth)) this.marked.delete(local);
  }
}
