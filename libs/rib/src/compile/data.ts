// Values that are written out: literals, strings, lists, tuples, records and flags.
import { expectJson } from '../check/fit';
import { quoted, report, warn, type Scope } from '../check/scope';
import {
  describeShape,
  either,
  formsOf,
  sortOf,
  STRING,
  type Shape,
  type Sort,
} from '../check/shape';
import { A_SCALAR, expectSort, isUnknown } from '../check/sorts';
import { SLOT_BYTES, spendBytes } from '../runtime/frame';
import { RESPONSE_FIELDS } from '../runtime/http';
import { makeList } from '../runtime/select';
import { toDisplay, toText } from '../runtime/text';
import { float, layoutOf, record, type Value } from '../runtime/value';
import type { ExpressionOf, Literal } from '../syntax/ast';
import { compile, constant, operation, type Code } from './code';

export function literalValue(literal: Literal): Value {
  return literal.kind === 'float' ? float(literal.value) : literal.value;
}

export function compileLiteral(literal: Literal): Code {
  return constant({ kind: 'literal', literal }, literalValue(literal));
}

export function compileInterpolated(
  scope: Scope,
  { parts, style, span }: ExpressionOf<'interpolated'>,
): Code {
  const operands = parts.map((part) => {
    if (typeof part === 'string') return constant(STRING, part);
    const code = compile(scope, part);
    if (style === 'template') {
      expectSort(
        scope,
        code.shape,
        A_SCALAR,
        part.span,
        'only these join text; a "…" string prints any value',
      );
    } else if (code.shape.kind !== 'worker') expectJson(scope, code.shape, part.span);
    return code;
  });
  const print = style === 'template' ? toText : toDisplay;
  const run = operation(scope, span, operands, (frame, values) => {
    let text = '';
    for (const value of values) {
      const part = print(frame, value);
      spendBytes(frame, part.length + 1);
      text += part;
    }
    return text;
  });
  return { shape: STRING, run };
}

const LIST_KINDS: Partial<Record<Sort, Sort>> = {
  float: 'integer',
  none: 'some',
  resource: 'handle',
};

export function compileList(scope: Scope, { items, span }: ExpressionOf<'list'>): Code {
  const operands = items.map((item) => compile(scope, item));
  let first: { kind: Sort; shape: Shape } | undefined;
  operands.forEach(({ shape }, at) => {
    const forms = formsOf(scope, shape);
    const kinds = new Set(forms.map((form) => LIST_KINDS[sortOf(form)] ?? sortOf(form)));
    if (kinds.size !== 1 || forms.some(isUnknown)) return;
    first ??= { kind: [...kinds][0]!, shape };
    if (kinds.has(first.kind)) return;
    const message = `a list cannot mix ${describeShape(first.shape)} and ${describeShape(shape)}`;
    report(scope, message, items[at]!.span, 'a tuple can: `(a, b)`');
  });
  const shapes = operands.map((operand) => operand.shape);
  const run = operation(scope, span, operands, (frame, values) => {
    spendBytes(frame, values.length * SLOT_BYTES);
    return makeList(frame, values);
  });
  return { shape: { kind: 'list', element: either(shapes), items: shapes }, run };
}

export function compileTuple(scope: Scope, { items, span }: ExpressionOf<'tuple'>): Code {
  const operands = items.map((item) => compile(scope, item));
  const run = operation<Value>(scope, span, operands, (frame, values) => {
    spendBytes(frame, values.length * SLOT_BYTES);
    return { kind: 'tuple', items: values };
  });
  return { shape: { kind: 'tuple', items: operands.map((operand) => operand.shape) }, run };
}

export function compileRecord(scope: Scope, node: ExpressionOf<'record'>): Code {
  const fields = new Map<string, Shape>();
  const operands = node.fields.map(({ name, value }) => {
    if (fields.has(name.text))
      report(scope, `the field ${quoted(name.text)} is given twice`, name.span);
    const code = compile(scope, value);
    fields.set(name.text, code.shape);
    return code;
  });
  const others = node.fields.filter(({ name }) => !RESPONSE_FIELDS.includes(name.text));
  const response = others.length === 0 && (fields.has('status') || fields.has('body'));
  const layout = layoutOf([...fields.keys()]);
  const run = operation(scope, node.span, operands, (frame, values) => {
    spendBytes(frame, values.length * SLOT_BYTES);
    return record(layout, values, response);
  });
  return { shape: { kind: 'record', fields, span: node.span, response }, run, responds: response };
}

export function compileFlags(scope: Scope, node: ExpressionOf<'flags'>): Code {
  const names = [...new Set(node.names.map((name) => name.text))];
  if (names.every((name) => scope.variables.has(name))) {
    const hint = `for a record, write \`{${names[0]}: ${names[0]}}\``;
    warn(scope, 'these are flags, not the values of variables', node.span, hint);
  }
  return constant({ kind: 'flags', names }, { kind: 'flags', names });
}
