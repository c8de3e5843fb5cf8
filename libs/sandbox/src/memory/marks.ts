// The control memory of this thread, and whose marks are in it.
import { BLOCK_BYTES, BUDGET, CONTROL, CONTROL_PAGES } from '../control';

export const controlMemory = new WebAssembly.Memory({
  initial: CONTROL_PAGES,
  maximum: CONTROL_PAGES,
});
const bytes = Buffer.from(controlMemory.buffer);
const words = new Int32Array(controlMemory.buffer);

const BUDGET_AT = CONTROL.budget / Int32Array.BYTES_PER_ELEMENT;

export const budget = {
  /** Has `overflowBit` once it is below zero. */
  get room(): number {
    return words[BUDGET_AT]! & (BUDGET.fuelUnit - 1);
  },
  refill(room: number): void {
    words[BUDGET_AT] = BUDGET.maxFuel * BUDGET.fuelUnit + room;
  },
  spendFuel(amount: number): void {
    if (words[BUDGET_AT]! >= 0) words[BUDGET_AT]! -= amount * BUDGET.fuelUnit;
  },
};

let owner: Marks | undefined;

/** The blocks that may have changed in one machine's memories. */
export class Marks {
  private wroteTable = false;
  /** How many blocks its largest memory has. */
  limit = 0;
  private blocks = new Set<number>();

  /** Comes before each stretch of the machine's code. */
  claim(): void {
    if (owner === this) return;
    owner?.collect();
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    owner = this;
  }

  /** For what the host writes. */
  add(address: number, length: number): void {
    const first = Math.floor((address >>> 0) / BLOCK_BYTES);
    const end = Math.min(this.limit, first + Math.ceil(length / BLOCK_BYTES) + 1);
    for (let block = first; block < end; block++) this.blocks.add(block);
  }

  /** All since they were last taken. */
  peek(): ReadonlySet<number> {
    if (owner === this) this.collect();
    return this.blocks;
  }

  take(): ReadonlySet<number> {
    const blocks = this.peek();
    this.blocks = new Set();
    return blocks;
  }

  takeTableMark(): boolean {
    if (owner === this && bytes[CONTROL.tableMark]) this.collect();
    const { wroteTable } = this;
    this.wroteTable = false;
    return wroteTable;
  }

  private collect(): void {
    // An empty range at the very end of a memory marks the block after it.
    const marks = bytes.subarray(CONTROL.marks, CONTROL.marks + this.limit + 2);
    for (let block = marks.indexOf(1); block !== -1; block = marks.indexOf(1, block + 1)) {
      marks[block] = 0;
      this.blocks.add(block).add(block + 1);
    }
    this.wroteTable ||= bytes[CONTROL.tableMark] === 1;
    bytes[CONTROL.tableMark] = 0;
  }
}
