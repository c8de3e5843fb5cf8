import { textOf } from '@keelson/syntax';
import type { Pattern } from './ast';
import { readNumber } from './literals';
import { lowerKey, lowerName, lowerPlainString, nested } from './lower-text';
import type { Lowering, Node } from './node';

export function lowerPattern(node: Node, state: Lowering): Pattern {
  const { span, children } = node;
  const lower = (each: Node): Pattern => nested(node, state, () => lowerPattern(each, state));
  const group = (nodes: Node[]): Pattern =>
    nodes.length === 1 ? lower(nodes[0]!) : { kind: 'items', items: nodes.map(lower), span };

  switch (node.name) {
    case 'LiteralPattern': {
      const literal = children.at(-1)!;
      const text = textOf(state.source, literal.span);
      if (literal.name === 'String') return lowerPlainString(literal, state);
      if (literal.name === 'Boolean') return { kind: 'boolean', value: text === 'true', span };
      return readNumber(children.length > 1 ? `-${text}` : text, span, state.report);
    }
    case 'AliasPattern':
      return {
        kind: 'alias',
        name: lowerName(children[0]!, state),
        pattern: lower(children[1]!),
        span,
      };
    case 'CasePattern': {
      const payload = children.length > 1 ? group(children.slice(1)) : undefined;
      return { kind: 'case', name: lowerName(children[0]!, state), payload, span };
    }
    case 'TuplePattern':
      return group(children);
    case 'ListPattern':
      return { kind: 'items', items: children.map(lower), span };
    case 'RecordPattern': {
      const fields = children.map(({ children: [key, value] }) => {
        const name = lowerKey(key!, state);
        const pattern: Pattern = value
          ? lower(value)
          : { kind: 'name', name: name.text, span: name.span };
        return { name, pattern };
      });
      return { kind: 'record', fields, span };
    }
    default:
      return { kind: 'name', name: textOf(state.source, span), span };
  }
}
