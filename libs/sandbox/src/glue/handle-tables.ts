// The tables that give handle numbers their meaning inside a guest. The glue reads them itself,
// so their layout is jco's: a handle's representation is at `2 * handle + 1`, plus `OWN` if owned.
import { failure } from '../failure';
import type { Undo } from '../undo';

const OWN = 2 ** 32;
const FREE = -1;
const MAX_HANDLES = 1_000_000;

/** One per resource type and inner component. */
export type Table = number[] & { _componentIdx?: number };

/** The tables of one inner component share their numbers. */
interface Numbering {
  next: number;
  free: number[];
}

export interface SavedTables {
  /** Only those that hold something, by index. */
  tables: Map<number, number[]>;
  numberings: Map<number, Numbering>;
}

/** The same without jco's layout, as snapshots hold it. */
export interface ListedHandles {
  handles: [table: number, handle: number, rep: number, own: boolean][];
  numberings: Map<number, Numbering>;
}

export function listHandles({ tables, numberings }: SavedTables): ListedHandles {
  const handles: ListedHandles['handles'] = [];
  for (const [index, table] of tables) {
    for (let handle = 1; 2 * handle < table.length; handle++) {
      if (table[2 * handle] !== 0) continue;
      const { rep, own } = readEntry(table, handle);
      handles.push([index, handle, rep, own]);
    }
  }
  return { handles, numberings };
}

export function tablesOf({ handles, numberings }: ListedHandles): SavedTables {
  const tables = new Map<number, number[]>();
  for (const [index, handle, rep, own] of handles) {
    if (!tables.has(index)) tables.set(index, []);
    Object.assign(tables.get(index)!, { [2 * handle]: 0, [2 * handle + 1]: rep + (own ? OWN : 0) });
  }
  return { tables, numberings };
}

export class HandleTables {
  readonly tables: Table[] = [];
  private numberings = new Map<number, Numbering>();

  constructor(
    private readonly defining: number[],
    private readonly host: { undo: Undo },
  ) {}

  create(table: Table, rep: number, own: boolean): number {
    const numbering = this.numbering(table);
    if (numbering.free.length > 0)
      this.host.undo.keepItem(numbering.free, numbering.free.length - 1);
    const handle = numbering.free.pop() ?? numbering.next++;
    if (handle > MAX_HANDLES) {
      throw failure('memory', `The guest holds more than ${MAX_HANDLES} resources at once`);
    }
    this.write(table, handle, 0, (rep >>> 0) + (own ? OWN : 0));
    return handle;
  }

  remove(table: Table, handle: number): { rep: number; own: boolean } {
    const entry = readEntry(table, handle);
    this.write(table, handle, FREE, 0);
    const { free } = this.numbering(table);
    this.host.undo.keepItem(free, free.length);
    free.push(handle);
    return entry;
  }

  /** Moves a resource from one inner component to another. */
  move(handle: number, from: number, to: number): number {
    return this.create(this.table(to), this.remove(this.table(from), handle).rep, true);
  }

  /** The component that defines a resource borrows it as its bare representation. */
  lend(handle: number, from: number, to: number): number {
    const { rep } = readEntry(this.table(from), handle);
    return this.defining.includes(to) ? rep : this.create(this.table(to), rep, false);
  }

  save(): SavedTables {
    const tables = new Map<number, number[]>();
    this.tables.forEach((table, index) => table.length > 0 && tables.set(index, table.slice()));
    return { tables, numberings: copyOf(this.numberings) };
  }

  /** Fills the tables in place, as the glue holds on to them. */
  load(saved: SavedTables): void {
    this.numberings = copyOf(saved.numberings);
    this.tables.forEach((table) => table.length > 0 && (table.length = 0));
    saved.tables.forEach((entries, index) => {
      const table = this.table(index);
      entries.forEach((entry, at) => (table[at] = entry));
    });
  }

  private write(table: Table, handle: number, state: number, value: number): void {
    this.host.undo.keepItem(table, 2 * handle);
    this.host.undo.keepItem(table, 2 * handle + 1);
    table[2 * handle] = state;
    table[2 * handle + 1] = value;
  }

  private table(index: number): Table {
    return (this.tables[index] ??= Object.assign([], { _componentIdx: -1 - index }));
  }

  private numbering({ _componentIdx: component = -1 }: Table): Numbering {
    const { undo } = this.host;
    let numbering = this.numberings.get(component);
    if (!numbering) undo.set(this.numberings, component, (numbering = { next: 1, free: [] }));
    undo.keep(numbering);
    return numbering;
  }
}

function copyOf(numberings: Map<number, Numbering>): Map<number, Numbering> {
  const copy = new Map<number, Numbering>();
  for (const [component, { next, free }] of numberings)
    copy.set(component, { next, free: [...free] });
  return copy;
}

export function readEntry(table: Table, handle: number): { rep: number; own: boolean } {
  if (handle < 1 || table[2 * handle] !== 0) unknownHandle();
  const value = table[2 * handle + 1]!;
  return { rep: value % OWN, own: value >= OWN };
}

export function unknownHandle(): never {
  throw failure('trap', 'The guest trapped: it used a resource handle that it does not hold');
}
