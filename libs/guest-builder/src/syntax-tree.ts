// Small questions about acorn's trees.
import type { AnyNode, Identifier } from 'acorn';

const isNode = (value: unknown): value is AnyNode =>
  typeof (value as AnyNode | null)?.type === 'string';

export const childrenOf = (node: AnyNode): AnyNode[] => Object.values(node).flat().filter(isNode);

export function isPropertyName(node: AnyNode, parent: AnyNode): boolean {
  if (!('computed' in parent) || parent.computed) return false;
  return node === (parent.type === 'MemberExpression' ? parent.property : parent.key);
}

/** The variables that a pattern declares or assigns to. */
export function namesIn(pattern: AnyNode | null | undefined): Identifier[] {
  switch (pattern?.type) {
    case 'Identifier':
      return [pattern];
    case 'AssignmentPattern':
      return namesIn(pattern.left);
    case 'Property':
      return namesIn(pattern.value);
    case 'VariableDeclarator':
      return namesIn(pattern.id);
    case 'ArrayPattern':
    case 'ObjectPattern':
    case 'RestElement':
    case 'VariableDeclaration':
      return childrenOf(pattern).flatMap(namesIn);
    default:
      return [];
  }
}
