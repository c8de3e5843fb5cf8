import type { Span } from '@keelson/syntax';
import type { Tree } from '@lezer/common';
import type { Report } from './literals';

/** A node of the parse tree, without comments, keywords and punctuation. */
export interface Node {
  name: string;
  span: Span;
  children: Node[];
}

/** What lowering needs besides the node at hand. */
export interface Lowering {
  source: string;
  maxNesting: number;
  depth: number;
  report: Report;
  /** The second arguments of `instance(…)`. */
  components: Set<string>;
}

const MEANINGFUL = /^(?!LineComment|BlockComment|InterpolationStart)[A-Z]/;

/** One pass of a cursor is several times quicker than asking each node for its children. */
export function toNodes(tree: Tree): Node {
  const open: Node[] = [{ name: '', span: { from: 0, to: 0 }, children: [] }];
  tree.iterate({
    enter({ name, from, to }) {
      if (!MEANINGFUL.test(name)) return false;
      const node = { name, span: { from, to }, children: [] };
      open.at(-1)!.children.push(node);
      open.push(node);
      return true;
    },
    leave: () => void open.pop(),
  });
  return open[0]!.children[0]!;
}
