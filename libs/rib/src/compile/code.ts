import type { Span } from '@keelson/syntax';
import { siteAt, type Code, type Scope } from '../check/scope';
import { ANY, type Shape } from '../check/shape';
import { step, type Frame, type Run } from '../runtime/frame';
import type { Value } from '../runtime/value';
import { after, runAll, type Maybe } from '../runtime/waiting';
import type { Expression } from '../syntax/ast';

export type { Code };

/** The start of a chain of steps. */
export interface Head {
  code: Code;
  /** How many of the steps that follow are part of it. */
  taken: number;
}

/** What one or more steps do to the value before them. */
export interface Link {
  shape: Shape;
  apply: (value: Value, frame: Frame) => Maybe<Value>;
  /** How many steps it stands for. */
  taken: number;
}

export function compile(scope: Scope, node: Expression): Code {
  return scope.compile(scope, node);
}

export function constant(shape: Shape, value: Value): Code {
  return { shape, run: () => value };
}

/** Stands in after an error, so that checking goes on. It is never run. */
export const FAULTY: Code = constant(ANY, null);

/** Runs `operands` in order, then takes one step with their values. */
export function operation<Result = Value>(
  scope: Scope,
  span: Span,
  operands: Code[],
  apply: (frame: Frame, values: Value[]) => Maybe<Result>,
): Run<Result> {
  const site = siteAt(scope, span);
  const runs = operands.map((operand) => operand.run);
  const finish = (values: Value[], frame: Frame): Maybe<Result> => {
    step(frame, site);
    return apply(frame, values);
  };
  return (frame) => after(runAll(runs, frame), frame, finish);
}
