// Which calls of a module can be part of a recursion. Only those need to count stack and fuel.
import { ByteReader } from '../binary/bytes';
import { OP } from '../binary/code';
import { stepInstruction } from '../binary/instructions';

export interface Recursion {
  /** Stands for whatever an import or an indirect call leads to. */
  readonly anywhere: number;
  /** Whether the callee can lead back to the caller. */
  isCycle(caller: number, callee: number): boolean;
}

/** `entered` are the functions that can be reached other than by a direct call. */
export function findRecursion(
  imported: number,
  bodies: Uint8Array[],
  entered: Set<number>,
): Recursion {
  const anywhere = imported + bodies.length;
  const callees: number[][] = Array.from({ length: imported }, () => [anywhere]);
  for (const body of bodies) callees.push(calleesOf(body, anywhere));
  callees.push([...entered]);
  const groups = stronglyConnected(callees);
  return { anywhere, isCycle: (caller, callee) => groups[caller] === groups[callee] };
}

function calleesOf(body: Uint8Array, anywhere: number): number[] {
  const reader = new ByteReader(body);
  const found = new Set<number>();
  reader.vector(() => [reader.number(), reader.valueType()]);
  while (!reader.done) {
    const start = reader.at;
    const opcode = stepInstruction(reader);
    if (opcode === OP.call || opcode === OP.returnCall) found.add(reader.numberAt(start + 1));
    else if (opcode >= OP.callIndirect && opcode <= OP.returnCallRef) found.add(anywhere);
  }
  return [...found];
}

/** Tarjan's algorithm, without recursion: a number for each node, the same within a cycle. */
function stronglyConnected(edges: number[][]): Int32Array {
  const [order, low, groups, taken] = [0, 0, 0, 0].map(() => new Int32Array(edges.length)) as [
    Int32Array,
    Int32Array,
    Int32Array,
    Int32Array,
  ];
  const open: number[] = [];
  let count = 0;
  for (let root = 0; root < edges.length; root++) {
    const path = order[root] ? [] : [root];
    for (let node; (node = path.at(-1)) !== undefined;) {
      if (!order[node]) {
        order[node] = low[node] = ++count;
        open.push(node);
      }
      const next = edges[node]![taken[node]!];
      if (next !== undefined && !order[next]) path.push(next);
      else if (next !== undefined) {
        if (!groups[next]) low[node] = Math.min(low[node]!, low[next]!);
        taken[node]!++;
      } else {
        path.pop();
        if (low[node] === order[node]) while (!groups[node]) groups[open.pop()!] = order[node]!;
      }
    }
  }
  return groups;
}
