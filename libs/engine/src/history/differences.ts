// Compares two guests' variables by their records (docs/variables.md). What counts is what code could
// read: not the order of an object's keys, the names of classes, or which objects are shared.

export interface Difference {
  path: string;
  before: string;
  after: string;
}

interface Node {
  kind: string;
  name: string;
  head: Value[];
  items: Value[];
  /** Keys, each followed by its value. */
  fields: Value[];
}

/** What JSON lacks, by a text that says it all. */
interface Atom {
  text: string;
}

type Value = null | boolean | number | string | Atom | Node;
type Written = null | boolean | number | string | Written[];

interface Pair {
  before: Value | undefined;
  after: Value | undefined;
  step: string;
  parent?: Pair;
}

const MAX_DIFFERENCES = 10;
const MAX_TEXT_LENGTH = 100;
const MAX_STEPS = 12;
/** The flags of the fields that have no value. */
const VALUELESS = 32 | 64;

const isNode = (value: Value | undefined): value is Node =>
  typeof value === 'object' && value !== null && 'kind' in value;

export class Graph {
  readonly variables = new Map<string, Value>();
  readonly resources: Value[] = [];
  readonly #nodes: Node[] = [];
  readonly #types: [kind: string, name: string][] = [];
  readonly #texts: string[] = [];
  #parts = '';

  read(line: string): void {
    for (const [tag, first, ...rest] of JSON.parse(line) as Written[][]) {
      const node = typeof first === 'number' ? this.#nodes[first] : undefined;
      if (tag === 'variable') this.variables.set(first as string, this.#value(rest[0]!));
      else if (tag === 'resource') this.resources.push(this.#value(first!));
      else if (tag === 'type') this.#types.push([first as string, rest[1] as string]);
      else if (tag === 'part') this.#parts += first as string;
      else if (tag === 'text') {
        this.#texts.push(this.#parts + (first as string));
        this.#parts = '';
      } else if (tag === 'bytes') node!.head.push(rest[1] as string);
      else if (tag === 'items') node!.items.push(...rest.map((each) => this.#value(each)));
      else if (tag === 'fields') {
        for (let at = 0; at < rest.length; at += 3) {
          if ((rest[at + 2] as number) & VALUELESS) continue;
          node!.fields.push(this.#value(rest[at]!), this.#value(rest[at + 1]!));
        }
      }
    }
  }

  #value(written: Written): Value {
    if (!Array.isArray(written)) return written;
    const [tag, first, head = []] = written as [string | number, Written, Written[]?];
    if (typeof tag === 'number') return this.#nodes[tag]!;
    if (tag === 'text') return this.#texts[first as number]!;
    if (tag === 'bigint') return { text: `${this.#value(first) as string}n` };
    if (tag !== 'new') return { text: [first ?? tag].flat().join('') };
    const [kind, name] = this.#types[first as number]!;
    // An error's head is its stack, which moves with every edit.
    const values = head.map((each) => this.#value(each)).filter(() => kind !== 'Error');
    const node = { kind, name, head: values, items: [], fields: [] };
    this.#nodes.push(node);
    return node;
  }
}

/** `pause` is awaited between objects. */
export async function differencesIn(
  roots: [name: string, before: Value | undefined, after: Value | undefined][],
  pause: () => Promise<void> | undefined,
): Promise<Difference[]> {
  const differences: Difference[] = [];
  const pairs: Pair[] = roots.map(([step, before, after]) => ({ before, after, step })).reverse();
  // Objects that have been paired are taken to be equal, so the work grows with their number alone.
  const leaders = new Map<Node, Node>();
  const leaderOf = (node: Node): Node => {
    for (let next; (next = leaders.get(node)); node = next) {
      leaders.set(node, leaders.get(next) ?? next);
    }
    return node;
  };
  for (let pair; differences.length < MAX_DIFFERENCES && (pair = pairs.pop()); await pause()) {
    const { before, after } = pair;
    if (isNode(before) && isNode(after) && isAlike(before, after)) {
      const [first, second] = [leaderOf(before), leaderOf(after)];
      if (first === second) continue;
      leaders.set(second, first);
      for (const each of membersOf(before, after, pair).reverse()) pairs.push(each);
    } else if (isNode(before) || !isSame(before, after)) {
      differences.push({ path: pathOf(pair), before: describe(before), after: describe(after) });
    }
  }
  return differences;
}

function isSame(before: Value | undefined, after: Value | undefined): boolean {
  const textOf = (value: Value | undefined): unknown => (value as Atom | null)?.text;
  return before === after || (textOf(before) !== undefined && textOf(before) === textOf(after));
}

const isAlike = (before: Node, after: Node): boolean =>
  before.kind === after.kind &&
  before.head.length === after.head.length &&
  before.head.every((each, at) => isNode(each) || isSame(each, after.head[at]));

function membersOf(before: Node, after: Node, parent: Pair): Pair[] {
  const pairs: Pair[] = [];
  const add = (first: Value | undefined, second: Value | undefined, step: () => string): void => {
    if (!isSame(first, second)) pairs.push({ before: first, after: second, step: step(), parent });
  };
  const byKey = (first: Value[], second: Value[], stepOf: (key: Value) => string): void => {
    const keyOf = (key: Value): unknown => (typeof key === 'string' ? `"${key}` : describe(key));
    const others = new Map<unknown, number>();
    for (let at = 0; at < second.length; at += 2) others.set(keyOf(second[at]!), at);
    for (let at = 0; at < first.length; at += 2) {
      const key = keyOf(first[at]!);
      add(first[at + 1], second[(others.get(key) ?? NaN) + 1], () => stepOf(first[at]!));
      others.delete(key);
    }
    for (const at of others.values()) add(undefined, second[at + 1], () => stepOf(second[at]!));
  };

  before.head.forEach((each, at) => add(each, after.head[at], () => '.buffer'));
  const hasPlainKeys = ({ items }: Node): boolean =>
    !items.some((each, at) => !(at % 2) && isNode(each));
  if (before.kind === 'Map' && hasPlainKeys(before) && hasPlainKeys(after)) {
    byKey(before.items, after.items, (key) => `[${describe(key)}]`);
  } else {
    for (let at = 0; at < Math.max(before.items.length, after.items.length); at++) {
      add(before.items[at], after.items[at], () => `[${before.kind === 'Map' ? at >> 1 : at}]`);
    }
  }
  byKey(before.fields, after.fields, (key) =>
    typeof key === 'string' ? `.${cut(key)}` : `[${describe(key)}]`,
  );
  return pairs;
}

function pathOf(last: Pair): string {
  const steps: string[] = [];
  for (let pair: Pair | undefined = last; pair; pair = pair.parent) steps.push(pair.step);
  const path = steps.reverse().slice(0, MAX_STEPS).join('');
  return steps.length > MAX_STEPS ? `${path}…` : path;
}

const cut = (text: string): string =>
  text.length > MAX_TEXT_LENGTH ? `${text.slice(0, MAX_TEXT_LENGTH)}…` : text;

function describe(value: Value | undefined): string {
  if (value === undefined) return 'nothing';
  if (typeof value !== 'object' || value === null) return cut(JSON.stringify(value));
  if (!isNode(value)) return cut(value.text);
  const head = value.head.slice(0, 3).filter((each) => !isNode(each));
  return cut(`${value.name}(${head.map(describe).join(', ')})`);
}
