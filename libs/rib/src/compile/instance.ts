// `instance()`, `instance(name)` and `instance(name, component)`.
import type { Span } from '@keelson/syntax';
import { addComponent } from '../check/catalog';
import { quoted, report, type Scope } from '../check/scope';
import type { Shape } from '../check/shape';
import { A_SCALAR, expectSort } from '../check/sorts';
import type { RibComponent } from '../contract';
import { makeWorker } from '../runtime/calls';
import type { Expression } from '../syntax/ast';
import { compile, FAULTY, operation, type Code } from './code';

/** One shape for each component, so that any choice among its workers is still one of them. */
function workerShape(scope: Scope, component: RibComponent): Shape {
  if (!scope.workers.has(component.name)) {
    scope.workers.set(component.name, { kind: 'worker', component });
    if (component !== scope.context.component) addComponent(scope, component);
  }
  return scope.workers.get(component.name)!;
}

function ownComponent(scope: Scope, span: Span): RibComponent | undefined {
  const { component } = scope.context;
  if (!component)
    report(scope, 'no component is given', span, 'name one: `instance("worker", "component")`');
  return component;
}

/** The worker of `workerName`. */
export function compileOwnWorker(scope: Scope, span: Span): Code {
  const component = ownComponent(scope, span);
  if (!component) return FAULTY;
  if (!scope.worker.named) {
    report(
      scope,
      'no worker is named here',
      span,
      'use `instance("name")`, or give a `workerName`',
    );
  }
  return { shape: workerShape(scope, component), run: (frame) => frame.worker! };
}

export function compileInstance(scope: Scope, args: Expression[], span: Span): Code {
  const [name, other] = args;
  if (!name) return compileOwnWorker(scope, span);
  if (args.length > 2)
    report(scope, `\`instance\` takes a worker's name and perhaps a component's`, span);
  const code = compile(scope, name);
  const component = other ? namedComponent(scope, other) : ownComponent(scope, span);
  if (!component) return FAULTY;
  return {
    shape: workerShape(scope, component),
    run: compileWorkerName(scope, component.name, code, name.span),
  };
}

export function compileWorkerName(
  scope: Scope,
  component: string,
  name: Code,
  span: Span,
): Code['run'] {
  expectSort(scope, name.shape, A_SCALAR, span);
  const fromRequest = scope.needs.reads > 0 && name.shape.kind !== 'literal';
  return operation(scope, span, [name], (frame, values) =>
    makeWorker(frame, component, values[0]!, fromRequest),
  );
}

function namedComponent(scope: Scope, node: Expression): RibComponent | undefined {
  if (node.kind !== 'string') {
    report(
      scope,
      "a component's name must be written out",
      node.span,
      'calls are checked before any request comes',
    );
    return undefined;
  }
  const { component, findComponent } = scope.context;
  const found = node.value === component?.name ? component : findComponent?.(node.value);
  if (!found) report(scope, `unknown component ${quoted(node.value)}`, node.span);
  return found;
}
