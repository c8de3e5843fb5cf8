// From the parse tree to the syntax of ast.ts.
import { textOf } from '@keelson/syntax';
import type {
  ArithmeticOperator,
  CompareOperator,
  Expression,
  Name,
  Operation,
  Statement,
  Step,
  TypeSyntax,
} from './ast';
import { readNumber } from './literals';
import { lowerPattern } from './lower-pattern';
import { lowerKey, lowerName, lowerText, nested } from './lower-text';
import type { Lowering, Node } from './node';

const NESTING = new Set([
  'Block',
  'Record',
  'List',
  'Tuple',
  'Parenthesized',
  'Multiple',
  'If',
  'Match',
  'For',
  'Reduce',
  'Interpolation',
]);

export function lowerExpression(node: Node, state: Lowering): Expression {
  return NESTING.has(node.name)
    ? nested(node, state, () => build(node, state))
    : build(node, state);
}

function build(node: Node, state: Lowering): Expression {
  const { span, children } = node;
  const text = (each: Node): string => textOf(state.source, each.span);
  const lower = (each: Node): Expression => lowerExpression(each, state);
  const child = (index: number): Expression => lower(children[index]!);
  const name = (index: number): Name => lowerName(children[index]!, state);
  const loopBody = (): Expression => lowerBlock(children.at(-1)!, state, true);

  switch (node.name) {
    case 'Number':
      return readNumber(text(node), span, state.report);
    case 'Boolean':
      return { kind: 'boolean', value: text(node) === 'true', span };
    case 'Template':
    case 'String':
      return lowerText(node, state, lower);
    case 'VariableName':
      return { kind: 'variable', name: text(node), span };
    case 'QualifiedName':
      return lowerQualified(node, state);
    case 'Parenthesized':
      return child(0);
    case 'List':
    case 'Tuple':
      return { kind: node.name === 'List' ? 'list' : 'tuple', items: children.map(lower), span };
    case 'Record': {
      const fields = children.map(({ children: [key, value] }) => ({
        name: lowerKey(key!, state),
        value: lower(value!),
      }));
      return { kind: 'record', fields, span };
    }
    case 'Flags':
      return { kind: 'flags', names: children.map((each) => lowerKey(each, state)), span };
    case 'Multiple':
      return children.length > 0
        ? lowerBlock(node, state)
        : { kind: 'variable', name: 'none', span };
    case 'Block':
      if (children.length === 1 && children[0]!.name === 'VariableName') {
        return { kind: 'flags', names: [name(0)], span };
      }
      return lowerBlock(node, state);
    case 'Selection':
      return lowerSelection(node, state);
    case 'Unary':
      return lowerUnary(node, children.length - 1, 0, state);
    case 'Sum':
    case 'Product': {
      const first = child(0);
      const rest: Operation<ArithmeticOperator>[] = [];
      for (let at = 1; at < children.length; at += 2) {
        rest.push({ operator: text(children[at]!) as ArithmeticOperator, operand: child(at + 1) });
      }
      return { kind: 'arithmetic', first, rest, span };
    }
    case 'And':
    case 'Or': {
      const operands = children.filter((_, at) => at % 2 === 0).map(lower);
      return { kind: 'logic', operator: node.name === 'And' ? '&&' : '||', operands, span };
    }
    case 'Comparison': {
      const operator = text(children[1]!) as CompareOperator;
      return { kind: 'comparison', operator, left: child(0), right: child(2), span };
    }
    case 'Range': {
      const at = children.findIndex((each) => each.name === 'RangeOperator');
      const [from, to] = [children[at - 1], children[at + 1]].map((end) => end && lower(end));
      return { kind: 'range', from, to, inclusive: text(children[at]!) === '..=', span };
    }
    case 'If': {
      const branches = [];
      for (let at = 0; at < children.length - 1; at += 2) {
        branches.push({ test: child(at), value: child(at + 1) });
      }
      return { kind: 'if', branches, otherwise: child(children.length - 1), span };
    }
    case 'Match': {
      const arms = children.slice(1).map(({ children: [pattern, value] }) => ({
        pattern: lowerPattern(pattern!, state),
        value: lower(value!),
      }));
      return { kind: 'match', subject: child(0), arms, span };
    }
    case 'For':
      return { kind: 'for', item: name(0), source: child(1), body: loopBody(), span };
    case 'Reduce': {
      const [total, item] = [name(0), name(1)];
      return {
        kind: 'reduce',
        total,
        item,
        source: child(2),
        initial: child(3),
        body: loopBody(),
        span,
      };
    }
    default:
      return lowerBlock(node, state);
  }
}

function lowerBlock({ children, span }: Node, state: Lowering, yields = false): Expression {
  const statements = children.map((node, at): Statement => {
    const last = node.children.at(-1)!;
    if (node.name === 'Let') {
      const name = lowerName(node.children[0]!, state);
      const type = node.children.length > 2 ? lowerType(node.children[1]!, state) : undefined;
      return { kind: 'let', name, type, value: lowerExpression(last, state), span: node.span };
    }
    if (node.name !== 'Yield') return lowerExpression(node, state);
    if (!yields || at < children.length - 1) {
      state.report(
        '`yield` is out of place',
        node.span,
        'it must end the body of a `for` or `reduce`',
      );
    }
    return lowerExpression(last, state);
  });
  const [only] = statements;
  return statements.length === 1 && only!.kind !== 'let'
    ? only!
    : { kind: 'block', statements, span };
}

/** Lowers the operators from `at` on, and the operand at `last`. */
function lowerUnary(node: Node, last: number, at: number, state: Lowering): Expression {
  const [part, next] = [node.children[at]!, node.children[at + 1]];
  if (at === last) return lowerExpression(part, state);
  const operator = state.source[part.span.from] as '!' | '-';
  const span = { from: part.span.from, to: node.span.to };
  // The sign belongs to the literal, or the least value of each signed type could not be written.
  if (operator === '-' && next!.name === 'Number') {
    return readNumber(`-${textOf(state.source, next!.span)}`, span, state.report);
  }
  const operand = nested(part, state, () => lowerUnary(node, last, at + 1, state));
  return { kind: 'unary', operator, operand, span };
}

function lowerSelection({ children: [first, ...rest], span }: Node, state: Lowering): Expression {
  const base = lowerExpression(first!, state);
  const steps = rest.map((step) => lowerStep(step, state));
  if (base.kind === 'variable' && base.name === 'instance') {
    const component = steps.find((step) => step.kind === 'arguments')?.args[1];
    if (component?.kind === 'string') state.components.add(component.value);
  }
  return { kind: 'selection', base, steps, span };
}

function lowerStep(node: Node, state: Lowering): Step {
  const { span } = node;
  if (node.name === 'Arguments')
    return { kind: 'arguments', args: lowerArguments(node, state), span };
  const inner = node.children[0]!;
  const text = (): string => textOf(state.source, inner.span);
  if (node.name === 'Field') return { kind: 'field', name: text(), span: inner.span };
  const index: Expression =
    inner.name === 'InterfaceName'
      ? { kind: 'string', value: text(), span: inner.span }
      : nested(node, state, () => lowerExpression(inner, state));
  return { kind: 'index', index, span };
}

function lowerArguments(node: Node, state: Lowering): Expression[] {
  return nested(node, state, () => node.children.map((each) => lowerExpression(each, state)));
}

function lowerQualified({ children, span }: Node, state: Lowering): Expression {
  const prefix = children[0]!.span;
  const qualifier = lowerName({ span: { from: prefix.from, to: prefix.to - '.{'.length } }, state);
  const names = children
    .filter((each) => each.name === 'FunctionName')
    .map((each) => lowerName(each, state));
  const call = children.find((each) => each.name === 'Arguments');
  const args = call && lowerArguments(call, state);
  if (names.length === 2)
    return { kind: 'qualified', qualifier, resource: names[0], args, member: names[1]!, span };
  const member = names[0]!;
  if (call) state.report('the arguments belong after the `}`', call.span);
  return /^\s*\[\s*constructor/.test(state.source.slice(prefix.to, member.span.from))
    ? { kind: 'qualified', qualifier, resource: member, member: { ...member, text: 'new' }, span }
    : { kind: 'qualified', qualifier, member, span };
}

function lowerType(node: Node, state: Lowering): TypeSyntax {
  if (node.name === 'TypeName') return { name: lowerName(node, state), args: [] };
  const [name, ...args] = node.children;
  return nested(node, state, () => ({
    name: lowerName(name!, state),
    args: args.map((each) => lowerType(each, state)),
  }));
}
