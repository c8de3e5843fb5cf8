import type { Span } from '@keelson/syntax';
import { formatPath } from '@keelson/types';
import { ANY_TYPE, isText, need } from '../check/needs';
import { inBranch, report, reportIfReached, siteAt, warn, type Scope } from '../check/scope';
import {
  BOOLEAN,
  describeShape,
  FLOAT,
  formsOf,
  INTEGER,
  NUMBER,
  sortOf,
  type Shape,
} from '../check/shape';
import {
  A_BOOLEAN,
  A_NUMBER,
  A_STRING,
  AN_INTEGER,
  expectSort,
  isUnknown,
  unwrapHint,
} from '../check/sorts';
import { step, type Frame } from '../runtime/frame';
import { needBoolean, needInteger } from '../runtime/input';
import { calculate, compare } from '../runtime/operators';
import type { Value } from '../runtime/value';
import { after, firstOf, fold, type Maybe } from '../runtime/waiting';
import type { Expression, ExpressionOf } from '../syntax/ast';
import { compile, operation, type Code } from './code';

export function compileTest(scope: Scope, node: Expression): (frame: Frame) => Maybe<boolean> {
  const code = compile(scope, node);
  expectSort(scope, code.shape, A_BOOLEAN, node.span);
  return operation(scope, node.span, [code], (frame, [value]) => needBoolean(frame, value!));
}

export function compileNot(scope: Scope, operand: Expression): Code {
  const test = compileTest(scope, operand);
  return { shape: BOOLEAN, run: (frame) => after(test(frame), frame, (truth) => !truth) };
}

export function compileUnary(
  scope: Scope,
  { operator, operand, span }: ExpressionOf<'unary'>,
): Code {
  if (operator === '!') return compileNot(scope, operand);
  const first: Expression = { kind: 'integer', value: 0, span };
  return compileArithmetic(scope, {
    kind: 'arithmetic',
    first,
    rest: [{ operator, operand }],
    span,
  });
}

export function compileArithmetic(scope: Scope, { first, rest }: ExpressionOf<'arithmetic'>): Code {
  let isFloat = false;
  let isInteger = true;
  /** An operand so far of which only the request will say whether it is whole. */
  let open: Shape | undefined;
  const number = (node: Expression, joins: boolean): Code => {
    const code = compile(scope, node);
    const hint = joins ? 'to join text, write "${a}${b}"' : undefined;
    const sorts = expectSort(scope, code.shape, A_NUMBER, node.span, hint).map(sortOf);
    isFloat ||= sorts.length > 0 && sorts.every((sort) => sort === 'float');
    if (code.shape.kind === 'input' || code.shape === NUMBER) open ??= code.shape;
    isInteger &&= sorts.every((sort) => sort === 'integer');
    return code;
  };
  const start = number(first, rest[0]!.operator === '+').run;
  const turns = rest.map(({ operator, operand }) => {
    const { run } = number(operand, operator === '+');
    if ((operator === '/' || operator === '%') && 'value' in operand && operand.value === 0) {
      reportIfReached(scope, 'division by zero', operand.span);
    }
    if (operator === '/' && open && !isFloat) {
      const message =
        'this drops the fraction whenever the request has a whole number, such as 5.0';
      const hint = `say which you mean: ${annotation(open, 'f64')}, or \`s64\` to drop it always`;
      warn(scope, message, { from: first.span.from, to: operand.span.to }, hint);
    }
    const [site, asFloat] = [siteAt(scope, operand.span), isFloat];
    return (left: Value, frame: Frame) =>
      after(run(frame), left, (right) => {
        step(frame, site);
        return calculate(frame, operator, left, right, asFloat);
      });
  });
  const turn = (left: Value, at: number, frame: Frame): Maybe<Value> => turns[at]!(left, frame);
  return {
    shape: isFloat ? FLOAT : isInteger ? INTEGER : NUMBER,
    run: (frame) => fold(start(frame), turns.length, frame, turn),
  };
}

/** The `let` that would give a part of the request a type. */
function annotation(shape: Shape, type: string): string {
  const [part, ...fields] = (shape.kind === 'input' && shape.need.path) || [];
  const read = part ? formatPath(['request', part, ...fields]) : '…';
  return `\`let n: ${type} = ${read};\``;
}

export function compileLogic(scope: Scope, { operator, operands }: ExpressionOf<'logic'>): Code {
  const tests = operands.map((node, at) =>
    at === 0 ? compileTest(scope, node) : inBranch(scope, () => compileTest(scope, node)),
  );
  const decisive = operator === '||';
  const decide = (truth: boolean): boolean | undefined =>
    truth === decisive ? decisive : undefined;
  const run = (frame: Frame): Maybe<Value> =>
    after(
      firstOf(tests.length, (at) => after(tests[at]!(frame), frame, decide)),
      frame,
      (decided) => decided ?? !decisive,
    );
  return { shape: BOOLEAN, run };
}

export function compileComparison(
  scope: Scope,
  { operator, left, right, span }: ExpressionOf<'comparison'>,
): Code {
  const operands = [compile(scope, left), compile(scope, right)];
  const sides = operands.map(({ shape }, at) => ({ shape, span: (at ? right : left).span }));
  checkComparison(scope, sides, operator === '==' || operator === '!=', span);
  const run = operation(scope, span, operands, (frame, values) =>
    compare(frame, operator, values[0]!, values[1]!),
  );
  return { shape: BOOLEAN, run };
}

function checkComparison(
  scope: Scope,
  sides: { shape: Shape; span: Span }[],
  isEquality: boolean,
  span: Span,
): void {
  const forms = sides.map((side) => formsOf(scope, side.shape));
  if (isEquality && sides.some((side) => side.shape.kind === 'none')) {
    for (const form of forms.flat())
      if (form.kind === 'input') need(scope, form, { kind: 'option', inner: ANY_TYPE });
    return;
  }
  if (
    !isEquality &&
    sides.every(({ shape }) => shape.kind === 'input' && isText(scope, shape.need))
  ) {
    const hint = `for numbers, write ${annotation(sides[0]!.shape, 'f64')} and compare \`n\`; for text, \`string\``;
    warn(scope, 'both sides are text, so "10" is less than "9"', span, hint);
  }
  const choices = isEquality ? [A_NUMBER, A_STRING, A_BOOLEAN] : [A_NUMBER, A_STRING];
  const isOpen = (form: Shape): boolean =>
    isUnknown(form) || (form.kind === 'some' && scope.context.contract !== undefined);
  const possible = forms.map((each) =>
    choices.filter(
      ({ sorts }) =>
        each.length === 0 || each.some((form) => isOpen(form) || sorts.includes(sortOf(form))),
    ),
  );
  const shared = possible[0]!.filter((choice) => possible[1]!.includes(choice));
  if (shared.length === 0) {
    const [one, other] = sides.map((side) => describeShape(side.shape));
    const hint =
      unwrapHint(forms.flat()) ?? 'numbers compare with numbers, and strings with strings';
    report(scope, `cannot compare ${one} with ${other}`, span, hint);
    return;
  }
  const type = shared.length === 1 ? shared[0]!.type : ANY_TYPE;
  for (const each of forms)
    for (const form of each) if (form.kind === 'input') need(scope, form, type, each.length === 1);
}

export function compileRange(
  scope: Scope,
  { from, to, inclusive, span }: ExpressionOf<'range'>,
): Code {
  if (inclusive && !to)
    report(scope, 'an inclusive range needs an end', span, 'write `..` for an open one');
  const ends: Expression[] = [from ?? { kind: 'integer', value: 0, span }, ...(to ? [to] : [])];
  const operands = ends.map((end) => {
    const code = compile(scope, end);
    expectSort(scope, code.shape, AN_INTEGER, end.span);
    return code;
  });
  const run = operation<Value>(scope, span, operands, (frame, values) => {
    const [start, end] = values.map((value) => needInteger(frame, value));
    return { kind: 'range', from: start!, to: end, inclusive };
  });
  return { shape: { kind: 'range' }, run };
}
