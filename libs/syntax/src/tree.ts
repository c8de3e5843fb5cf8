import type { SyntaxNode } from '@lezer/common';
import type { Span } from './diagnostic';

export function childrenOf(node: SyntaxNode): SyntaxNode[] {
  const children: SyntaxNode[] = [];
  for (let child = node.firstChild; child; child = child.nextSibling) children.push(child);
  return children;
}

export function spanOf({ from, to }: Span): Span {
  return { from, to };
}

export function textOf(source: string, { from, to }: Span): string {
  return source.slice(from, to);
}
