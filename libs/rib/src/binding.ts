// A whole binding: its worker, its call and its answer.
import type { Span } from '@keelson/syntax';
import type { Json } from '@keelson/types';
import { readField, warnOfBareCode } from './binding-text';
import { expectType } from './check/fit';
import { requestNeeds } from './check/request-types';
import { checkResponses } from './check/responses';
import { createScope, listNames, report, siteAt, type Scope } from './check/scope';
import { ANY } from './check/shape';
import { A_SCALAR, expectSort } from './check/sorts';
import {
  compileArguments,
  countMismatch,
  resultOf,
  useFunction,
  type Argument,
} from './compile/calls';
import { operation, type Code } from './compile/code';
import { compileGuard } from './compile/guard';
import { compileWorkerName } from './compile/instance';
import { compileText } from './compile/text';
import { compileExpression } from './compile/expression';
import type {
  Binding,
  BindingCompilation,
  CheckContext,
  CompiledBinding,
  Outcome,
  ResponseShape,
} from './contract';
import { invoke, withHandles } from './runtime/calls';
import { compileConvert } from './runtime/convert';
import { createFrame, type Frame, type Run } from './runtime/frame';
import { isRaw, toResponse, withRawBody } from './runtime/http';
import { toJson } from './runtime/json';
import type { Lift } from './runtime/lift';
import { toText } from './runtime/text';
import { is, type Value, type Worker } from './runtime/value';
import { after, type Maybe } from './runtime/waiting';

const NOWHERE: Span = { from: 0, to: 0 };

export function compileBinding(binding: Binding, context: CheckContext): BindingCompilation {
  const scope = createScope(context, compileExpression);
  checkFields(scope, binding);
  const prepare = compilePreparation(scope, binding);
  const call =
    binding.functionName === undefined
      ? undefined
      : compileFunction(scope, binding, binding.functionName);
  const field =
    binding.script !== undefined
      ? 'script'
      : binding.response !== undefined
        ? 'response'
        : undefined;
  const result = field ? compileField(scope, binding, field) : bareResult(scope, binding);
  const { responses, finish } = compileAnswer(scope, result);
  if (scope.counts.error > 0) return { diagnostics: scope.diagnostics };

  const needs = requestNeeds(scope);
  const guard = compileGuard(scope, needs);
  const { limits } = scope;
  const loose = context.contract !== undefined;
  const passesThrough = !field && !loose;
  const evaluate: CompiledBinding['evaluate'] = async (request, callback) => {
    const frame = createFrame(request, callback, limits, loose);
    guard(frame);
    prepare(frame);
    if (call) {
      const json = await call.run(frame);
      if (passesThrough) return { kind: 'value', value: json };
      frame.response = call.lift(json, frame.worker);
    }
    return after(result.run(frame), frame, finish);
  };
  return {
    diagnostics: scope.diagnostics,
    compiled: { needs, responses, functions: [...scope.functions.values()], evaluate },
  };
}

type Compiled = Code & { span: Span };

function compileField(
  scope: Scope,
  binding: Binding,
  field: keyof Binding,
  index?: number,
): Compiled {
  scope.origin = { field, ...(index !== undefined && { index }) };
  const text = field === 'functionParams' ? binding[field]![index!]! : binding[field]!;
  const [source, form] = readField(binding, field, text, scope.limits);
  if (form === 'template') warnOfBareCode(scope, source);
  return compileText(scope, source, form);
}

function refuse(
  scope: Scope,
  binding: Binding,
  field: keyof Binding,
  message: string,
  hint?: string,
): void {
  const text = binding[field];
  scope.origin = { field };
  report(scope, message, typeof text === 'string' ? { from: 0, to: text.length } : NOWHERE, hint);
}

function checkFields(scope: Scope, binding: Binding): void {
  const { script, functionName, functionParams, response, workerName } = binding;
  if (script !== undefined) {
    for (const field of ['functionName', 'response'] as const) {
      if (binding[field] === undefined) continue;
      refuse(
        scope,
        binding,
        field,
        `a binding with a \`script\` has no \`${field}\``,
        'the script makes the calls and gives the answer',
      );
    }
  } else if (functionName === undefined && response === undefined) {
    refuse(
      scope,
      binding,
      'functionName',
      'this binding does nothing',
      'give it a `functionName`, a `response` or a `script`',
    );
  }
  if (functionName === undefined && functionParams?.length) {
    refuse(scope, binding, 'functionParams', '`functionParams` needs a `functionName`');
  }
  if (functionName !== undefined && workerName === undefined) {
    refuse(
      scope,
      binding,
      'functionName',
      'no worker is named for this function',
      'add a `workerName`',
    );
  }
}

/** The worker's name and the idempotency key. Neither may call a worker, so neither waits. */
function compilePreparation(scope: Scope, binding: Binding): (frame: Frame) => void {
  let worker: Run | undefined;
  let key: Run<string> | undefined;
  if (binding.workerName !== undefined) {
    const code = compileField(scope, binding, 'workerName');
    worker = compileWorkerName(scope, scope.context.component?.name ?? '', code, code.span);
  }
  scope.worker = {
    named: worker !== undefined || binding.functionName !== undefined,
    functionName: binding.functionName,
  };
  if (binding.idempotencyKey !== undefined) {
    const code = compileField(scope, binding, 'idempotencyKey');
    expectSort(scope, code.shape, A_SCALAR, code.span);
    key = operation(scope, code.span, [code], (frame, values) => toText(frame, values[0]!));
  }
  return (frame) => {
    frame.worker = worker?.(frame) as Worker | undefined;
    frame.idempotencyKey = key?.(frame) as string | undefined;
  };
}

function compileFunction(
  scope: Scope,
  binding: Binding,
  name: string,
): { run: Run<Json>; lift: Lift } | undefined {
  const args = (binding.functionParams ?? []).map((_, index): Argument => {
    const code = compileField(scope, binding, 'functionParams', index);
    return { code, span: code.span, origin: scope.origin };
  });
  scope.worker.response = ANY;
  const { component } = scope.context;
  const found = component?.resolveFunction(name.trim());
  if (!component || !found?.ok) {
    const { message = 'no component is given for this function', candidates = [] } =
      found?.ok === false ? found : {};
    const unsaid = candidates.filter((candidate) => !message.includes(candidate));
    const hint = unsaid.length > 0 ? `did you mean ${listNames(unsaid)}?` : undefined;
    refuse(
      scope,
      binding,
      'functionName',
      message.replace(/^[A-Z](?=[a-z])/, (first) => first.toLowerCase()),
      hint,
    );
    return undefined;
  }

  const { func, constructorArgs } = found;
  const given =
    !constructorArgs || func.kind === 'static'
      ? 0
      : func.kind === 'constructor'
        ? func.params.length
        : 1;
  const params = func.params.slice(given);
  if (args.length !== params.length)
    refuse(scope, binding, 'functionName', ...countMismatch(func, params, args.length));
  const runArguments = compileArguments(scope, params, args);
  useFunction(scope, component, func);
  const { shape, lift } = resultOf(component, func);
  scope.worker.response = shape;
  const send = (json: Json[], frame: Frame): Promise<Json> =>
    invoke(frame, frame.worker!, func, json, constructorArgs);
  return { run: (frame) => after(runArguments(frame), frame, send), lift };
}

function bareResult(scope: Scope, binding: Binding): Compiled {
  scope.origin = { field: 'functionName' };
  const span = { from: 0, to: binding.functionName?.length ?? 0 };
  return { shape: scope.worker.response ?? ANY, run: (frame) => frame.response, span };
}

function compileAnswer(
  scope: Scope,
  { shape, responds = false, span }: Compiled,
): { responses: ResponseShape[]; finish: (value: Value, frame: Frame) => Maybe<Outcome> } {
  const { contract } = scope.context;
  let responses: ResponseShape[];
  let write: (frame: Frame, value: Value) => Outcome;
  if (contract) {
    expectType(scope, shape, contract.output, span, 'output');
    responses = [{ status: 200, bodies: [contract.output] }];
    const convert = compileConvert(contract.output, contract.definitions);
    write = (frame, value) => ({ kind: 'value', value: convert(frame, value, 0) });
  } else {
    responses = checkResponses(scope, shape, responds, span);
    const fromRequest = scope.needs.reads > 0;
    write = (frame, value) => {
      if (isRaw(value))
        return withRawBody(frame, { kind: 'http', status: 200, headers: {} }, value);
      return responds && is(value, 'record') && value.response
        ? toResponse(frame, value, fromRequest)
        : { kind: 'value', value: toJson(frame, value) };
    };
  }
  const site = siteAt(scope, span);
  return {
    responses,
    finish: (value, frame) => ((frame.site = site), withHandles(frame, value, write)),
  };
}
