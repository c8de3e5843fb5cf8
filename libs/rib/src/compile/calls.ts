// Calling a function that has been found.
import type { Span } from '@keelson/syntax';
import {
  counted,
  printSignature,
  type ExportedFunction,
  type Json,
  type Parameter,
} from '@keelson/types';
import { expectType } from '../check/fit';
import { quoted, report, siteAt, type Scope } from '../check/scope';
import { NONE, typed, type Shape } from '../check/shape';
import type { RibComponent } from '../contract';
import { invoke, withHandles } from '../runtime/calls';
import { compileConvert, convertAt } from '../runtime/convert';
import { failure, step, type Frame, type Run } from '../runtime/frame';
import { compileLift, type Lift } from '../runtime/lift';
import { is, type Value, type Worker } from '../runtime/value';
import { after, runAll, type Maybe } from '../runtime/waiting';
import type { Code } from './code';

export interface Argument {
  code: Code;
  span: Span;
  origin: Scope['origin'];
}

export interface Invocation {
  shape: Shape;
  /** Takes the worker or resource that the function is called on. */
  apply: (receiver: Value, frame: Frame) => Maybe<Value>;
}

export function countMismatch(
  func: ExportedFunction,
  params: Parameter[],
  given: number,
): [string, string] {
  const name = func.kind === 'constructor' ? func.resource! : func.member;
  const count = counted(params.length, 'argument');
  return [
    `${quoted(name)} takes ${count}, not ${given}`,
    `${name}${printSignature({ params, result: func.result })}`,
  ];
}

/** Gives the canonical JSON of the arguments. The caller has reported a wrong count. */
export function compileArguments(scope: Scope, params: Parameter[], args: Argument[]): Run<Json[]> {
  const { origin } = scope;
  const slots = args.slice(0, params.length).map((arg, at) => {
    const { name, type } = params[at]!;
    scope.origin = arg.origin;
    if (args.length === params.length) expectType(scope, arg.code.shape, type, arg.span, name);
    return { name, convert: compileConvert(type), site: siteAt(scope, arg.span) };
  });
  scope.origin = origin;
  const runs = args.map((arg) => arg.code.run);
  const write = (frame: Frame, values: Value[]): Json[] =>
    slots.map(({ name, convert, site }, at) => {
      frame.site = site;
      return convertAt(name, convert, frame, values[at]!, 0);
    });
  const finish = (values: Value[], frame: Frame): Maybe<Json[]> =>
    withHandles(frame, values, write);
  return (frame) => after(runAll(runs, frame), frame, finish);
}

export function useFunction(scope: Scope, component: RibComponent, func: ExportedFunction): void {
  scope.functions.set(`${component.name} ${func.name}`, {
    component: component.name,
    function: func,
  });
}

export function resultOf(
  component: RibComponent,
  { result }: ExportedFunction,
): { shape: Shape; lift: Lift } {
  return result
    ? { shape: typed(result, component), lift: compileLift(result) }
    : { shape: NONE, lift: () => null };
}

/** With `onResource`, the receiver is `self`. */
export function compileInvocation(
  scope: Scope,
  component: RibComponent,
  func: ExportedFunction,
  args: Argument[],
  span: Span,
  onResource: boolean,
): Invocation {
  const { field } = scope.origin;
  if (field === 'workerName' || field === 'idempotencyKey') {
    report(scope, `\`${field}\` cannot call a worker`, span, 'use a `script`');
  }
  const params = onResource ? func.params.slice(1) : func.params;
  if (args.length !== params.length) {
    const [message, hint] = countMismatch(func, params, args.length);
    report(scope, message, span, hint);
  }
  const runArguments = compileArguments(scope, params, args);
  useFunction(scope, component, func);
  const site = siteAt(scope, span);
  const { shape, lift } = resultOf(component, func);

  const call = (receiver: Value, json: Json[], frame: Frame): Maybe<Value> => {
    step(frame, site);
    const worker = workerOf(frame, receiver);
    if (func.kind === 'constructor') return { kind: 'resource', worker, maker: func, args: json };
    const answer = is(receiver, 'resource')
      ? invoke(frame, worker, func, json, receiver.args)
      : invoke(frame, worker, func, is(receiver, 'handle') ? [receiver.text, ...json] : json);
    return answer.then((result) => lift(result, worker));
  };
  return {
    shape: func.kind === 'constructor' ? { kind: 'resource', component, maker: func } : shape,
    apply: (receiver, frame) =>
      after(runArguments(frame), frame, (json) => call(receiver, json, frame)),
  };
}

function workerOf(frame: Frame, receiver: Value): Worker {
  const worker = is(receiver, 'resource') || is(receiver, 'handle') ? receiver.worker : receiver;
  if (!is(worker, 'worker'))
    throw failure(frame, 'binding', 'only workers and resources have functions');
  return worker;
}
