import type { Span } from '@keelson/syntax';
import { siteAt, type Scope } from '../check/scope';
import { ANY, type Shape } from '../check/shape';
import { step, type Frame, type Run } from '../runtime/frame';
import type { Value } from '../runtime/value';
import { after, runAll, type Maybe } from '../runtime/waiting';

/** One walk both checks an expression and makes its closure. */
export interface Code {
  shape: Shape;
  run: Run;
  /** Its value may be a record that was written, in this position, as an HTTP response. */
  responds?: boolean;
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
