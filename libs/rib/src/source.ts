// One template or program on its own.
import type { Diagnostic } from '@keelson/syntax';
import { expectJson } from './check/fit';
import { requestNeeds } from './check/request-types';
import { createScope, siteAt, type Scope } from './check/scope';
import { typed } from './check/shape';
import { typeOfShape } from './check/shape-type';
import { compileText } from './compile/text';
import { compileExpression } from './compile/expression';
import type {
  CompiledSource,
  Form,
  SourceCompilation,
  SourceContext,
  SourceInput,
} from './contract';
import { makeWorker, withHandles } from './runtime/calls';
import { createFrame, type Frame } from './runtime/frame';
import { toJson } from './runtime/json';
import { compileLift } from './runtime/lift';

export function sourceScope(context: SourceContext): Scope {
  const scope = createScope(context, compileExpression);
  const { workerName, responseType } = context;
  scope.worker = { named: workerName !== undefined, response: responseType && typed(responseType) };
  return scope;
}

export function sourceFrame(
  { limits, definitions }: Scope,
  context: SourceContext,
  input: SourceInput,
): Frame {
  const { component, workerName, responseType, contract } = context;
  const frame = createFrame(input.request ?? {}, input.invoke, limits, contract !== undefined);
  if (workerName !== undefined)
    frame.worker = makeWorker(frame, component?.name ?? '', workerName, false);
  if (responseType) frame.response = compileLift(responseType, definitions)(input.response ?? null);
  return frame;
}

export function sourceDiagnostics(scope: Scope): Diagnostic[] {
  return scope.diagnostics.map(({ severity, message, span, hint }) => ({
    severity,
    message,
    span,
    ...(hint && { hint }),
  }));
}

export function compileSource(
  source: string,
  form: Form,
  context: SourceContext = {},
): SourceCompilation {
  const scope = sourceScope(context);
  const { shape, run, span } = compileText(scope, source, form);
  expectJson(scope, shape, span);
  const diagnostics = sourceDiagnostics(scope);
  if (scope.counts.error > 0) return { diagnostics };

  const compiled: CompiledSource = {
    type: typeOfShape(shape),
    needs: requestNeeds(scope),
    functions: [...scope.functions.values()],
    async evaluate(input = {}) {
      const frame = sourceFrame(scope, context, input);
      const value = await run(frame);
      frame.site = siteAt(scope, span);
      return withHandles(frame, value, toJson);
    },
  };
  return { diagnostics, compiled };
}
