// The agreement between rewritten code and the host. All the guests of a thread share one small
// memory, as each memory reserves gigabytes of address space, and only one guest runs at a time.

/** The unit in which changes to a guest's memory are noted, kept and stored. */
export const BLOCK_SHIFT = 12;
export const BLOCK_BYTES = 2 ** BLOCK_SHIFT;

/** Where things are in the control memory. */
export const CONTROL = {
  /** An i32; see `BUDGET`. */
  budget: 0,
  /** A byte that is set when a table is written. */
  tableMark: 8,
  /** A byte for each block. Once set, that block and the next may have changed, in any memory. */
  marks: 16,
} as const;

/**
 * Two counts in one word, so that a recursive call spends from both at the price of one. The top
 * bit of each is set when it falls below zero. The high bits are fuel, which loops and recursion
 * use up. The low bits are the room on the stack, by a count that is the same in every process.
 */
export const BUDGET = {
  fuelUnit: 2 ** 19,
  maxFuel: 2 ** 12 - 1,
  roomUnitBytes: 32,
  maxRoom: 2 ** 18 - 1,
  overflowBit: 2 ** 18,
} as const;

/** Marks for 4 GiB. */
export const CONTROL_PAGES = Math.ceil((CONTROL.marks + 2 ** 32 / BLOCK_BYTES + 2) / 65_536);

/** What rewritten code asks of the host, as the first of three arguments. */
export const ASK = {
  /** The budget is spent. Gives 0 if the call must end, and otherwise sets new fuel. */
  budget: 0,
  /** These two take a memory's slot, and stand in for `memory.size` and `memory.grow`. */
  size: 1,
  grow: 2,
} as const;

/** A rewritten module imports its own memories from here, by index, and then `control`. */
export const HOST_MODULE = 'keelson:sandbox';

/** What a rewritten module exports for the host. The first two are followed by an index. */
export const EXPOSED = {
  global: 'keelson:global:',
  table: 'keelson:table:',
  /** A table of one entry, for the function that answers `ASK`. An import would renumber all. */
  host: 'keelson:host',
  /** A global that the host sets to the slot of the module's first memory. */
  slot: 'keelson:slot',
  /** The start function, which must not run before those two are set. */
  start: 'keelson:start',
} as const;
