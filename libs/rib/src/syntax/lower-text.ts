// Names, keys and strings: what expressions and patterns have in common.
import { textOf } from '@keelson/syntax';
import type { Expression, Literal, Name } from './ast';
import { readEscape } from './literals';
import type { Lowering, Node } from './node';
import { tooDeep } from './tree';

/** Lowers what is inside `node`, one level deeper. */
export function nested<Result>(node: Node, state: Lowering, lower: () => Result): Result {
  if (++state.depth > state.maxNesting) {
    throw tooDeep(state.maxNesting, { from: node.span.from, to: node.span.from + 1 });
  }
  const result = lower();
  state.depth--;
  return result;
}

export function lowerName({ span }: Pick<Node, 'span'>, state: Lowering): Name {
  return { text: textOf(state.source, span), span };
}

export function lowerKey(node: Node, state: Lowering): Name {
  if (node.name !== 'String') return lowerName(node, state);
  return { text: lowerPlainString(node, state).value, span: node.span };
}

export function lowerPlainString(node: Node, state: Lowering): Literal & { kind: 'string' } {
  const lowered = lowerText(node, state, ({ span }) => {
    state.report('a key or a pattern cannot hold `${…}`', span);
    return { kind: 'string', value: '', span };
  });
  return { kind: 'string', value: lowered.kind === 'string' ? lowered.value : '', span: node.span };
}

/** A string, or a whole template. */
export function lowerText(
  node: Node,
  state: Lowering,
  lower: (block: Node) => Expression,
): Expression {
  const { span } = node;
  const parts: (string | Expression)[] = [];
  let text = '';
  for (const child of node.children) {
    if (child.name === 'Interpolation') {
      if (text) parts.push(text);
      text = '';
      parts.push(lower(child));
    } else {
      const written = textOf(state.source, child.span);
      text += child.name === 'Escape' ? readEscape(written, child.span, state.report) : written;
    }
  }
  if (parts.length === 0) return { kind: 'string', value: text, span };
  if (text) parts.push(text);
  const style = node.name === 'String' && state.source[span.from] === '"' ? 'program' : 'template';
  if (style === 'template' && parts.length === 1) return parts[0] as Expression;
  return { kind: 'interpolated', style, parts, span };
}
