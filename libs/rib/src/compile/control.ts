// Blocks, `let` and `if`.
import { annotatedType } from '../check/annotation';
import { expectType } from '../check/fit';
import { define, inBlock, inBranch, report, siteAt, type Scope } from '../check/scope';
import { ANY, either, NONE, typed } from '../check/shape';
import { withHandles } from '../runtime/calls';
import { compileConvert, convertAt } from '../runtime/convert';
import { step, type Frame } from '../runtime/frame';
import { compileLift } from '../runtime/lift';
import type { Value } from '../runtime/value';
import { after, firstOf, fold, type Maybe } from '../runtime/waiting';
import type { ExpressionOf, Statement } from '../syntax/ast';
import { compile, FAULTY, operation, type Code } from './code';
import { compileTest } from './operators';

export function compileBlock(scope: Scope, { statements, span }: ExpressionOf<'block'>): Code {
  if (statements.length > 0) return inBlock(scope, () => compileStatements(scope, statements));
  report(scope, 'there is nothing to evaluate', span);
  return FAULTY;
}

/** Leaves the variables defined. The value is the last statement's; that of a `let` is `none`. */
export function compileStatements(scope: Scope, statements: Statement[]): Code {
  const codes = statements.map((node) =>
    node.kind === 'let' ? compileLet(scope, node) : compile(scope, node),
  );
  const sites = statements.map((node) => siteAt(scope, node.span));
  const runs = codes.map((code) => code.run);
  const turn = (_last: Value, at: number, frame: Frame): Maybe<Value> => {
    step(frame, sites[at]!);
    return runs[at]!(frame);
  };
  return { ...codes.at(-1)!, run: (frame) => fold(null, runs.length, frame, turn) };
}

function compileLet(scope: Scope, node: Statement & { kind: 'let' }): Code {
  let code = compile(scope, node.value);
  if (node.type) {
    const type = annotatedType(scope, node.type);
    expectType(scope, code.shape, type, node.value.span);
    const convert = compileConvert(type, scope.definitions);
    const write = (frame: Frame, value: Value): ReturnType<typeof convert> =>
      convertAt(node.name.text, convert, frame, value, 0);
    const lift = compileLift(type, scope.definitions);
    const run = operation(scope, node.value.span, [code], (frame, [value]) =>
      after(withHandles(frame, value!, write), undefined, lift),
    );
    code = { shape: type.kind === 'any' ? ANY : typed(type), run };
  }
  const { run } = code;
  const slot = define(scope, node.name, code.shape, code.responds);
  const store = (value: Value, frame: Frame): null => {
    frame.slots[slot] = value;
    return null;
  };
  return { shape: NONE, run: (frame) => after(run(frame), frame, store) };
}

/** The code of a choice among `branches`, without its `run`. */
export function joinBranches(branches: Code[]): Omit<Code, 'run'> {
  return {
    shape: either(branches.map((code) => code.shape)),
    responds: branches.some((code) => code.responds),
  };
}

/** Where only some branches write a response, what the others give must not pass for one. */
export function guardResponse(code: Code, responds: boolean | undefined): Code['run'] {
  if (!responds || code.responds) return code.run;
  const demote = (value: Value): Value =>
    typeof value === 'object' && value?.kind === 'record' && value.response
      ? { ...value, response: false }
      : value;
  return (frame) => after(code.run(frame), frame, demote);
}

export function compileIf(scope: Scope, { branches, otherwise }: ExpressionOf<'if'>): Code {
  const arms = branches.map(({ test, value }, at) => ({
    test: at === 0 ? compileTest(scope, test) : inBranch(scope, () => compileTest(scope, test)),
    code: inBranch(scope, () => compile(scope, value)),
  }));
  const codes = [...arms.map((arm) => arm.code), inBranch(scope, () => compile(scope, otherwise))];
  const joined = joinBranches(codes);
  const runs = codes.map((code) => guardResponse(code, joined.responds));
  const pick = (truth: boolean, at: number): number | undefined => (truth ? at : undefined);
  const enter = (at: number | undefined, frame: Frame): Maybe<Value> =>
    runs[at ?? arms.length]!(frame);
  const run = (frame: Frame): Maybe<Value> =>
    after(
      firstOf(arms.length, (at) => after(arms[at]!.test(frame), at, pick)),
      frame,
      enter,
    );
  return { ...joined, run };
}
