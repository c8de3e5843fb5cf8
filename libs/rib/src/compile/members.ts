// Finding the function that `worker.f(…)`, `resource.m(…)` or `a:b/api.{f}(…)` means.
import type { Span } from '@keelson/syntax';
import type { ExportedFunction } from '@keelson/types';
import { hasWitName, isInInterface, workerMemberName } from '../check/catalog';
import { listNames, quoted, report, suggest, type Scope } from '../check/scope';
import { ANY, branchesOf, describeShape, formsOf, type Shape } from '../check/shape';
import { unwrapHint } from '../check/sorts';
import type { RibComponent } from '../contract';
import { after } from '../runtime/waiting';
import type { Expression, ExpressionOf, Name, Step } from '../syntax/ast';
import { compileInvocation, type Invocation } from './calls';
import { compile, FAULTY, type Code, type Head, type Link } from './code';
import { compileOwnWorker } from './instance';

interface Receiver {
  component: RibComponent;
  /** For messages. */
  label: string;
  functions: ExportedFunction[];
  nameOf: (func: ExportedFunction) => string | undefined;
}

const memberName = (func: ExportedFunction): string => func.member;

export function receiverOf(shape: Shape): Receiver | undefined {
  const [first, ...others] = branchesOf(shape).map(singleReceiver);
  return others.every(
    (each) => each?.label === first?.label && each?.component === first?.component,
  )
    ? first
    : undefined;
}

function singleReceiver(shape: Shape): Receiver | undefined {
  if (shape.kind === 'worker') {
    const { component } = shape;
    return {
      component,
      label: `component ${quoted(component.name)}`,
      functions: component.functions,
      nameOf: workerMemberName,
    };
  }
  const type =
    shape.kind === 'resource'
      ? shape.maker.result
      : shape.kind === 'typed'
        ? shape.type
        : undefined;
  const handle = shape.kind === 'resource' && type?.kind === 'result' ? type.ok : type;
  const component = 'component' in shape ? shape.component : undefined;
  if (handle?.kind !== 'handle' || !component) return undefined;
  const functions = component.functions.filter(
    ({ kind, params: [self] }) =>
      (kind === 'method' || kind === 'drop') &&
      self?.type.kind === 'handle' &&
      self.type.resource === handle.resource,
  );
  return { component, label: `resource ${quoted(handle.resource)}`, functions, nameOf: memberName };
}

/** The static functions and the constructor of one of a worker's resources. */
function resourceType(worker: Receiver, resource: string): Receiver {
  const functions = worker.component.functions.filter((func) => func.resource === resource);
  return { ...worker, label: `resource ${quoted(resource)}`, functions, nameOf: memberName };
}

function find(
  scope: Scope,
  { label, functions, nameOf }: Receiver,
  name: Name,
  picked?: Name,
): ExportedFunction | undefined {
  const named = functions.filter(
    (func) => nameOf(func) === name.text || hasWitName(func, name.text),
  );
  const found = picked ? named.filter((func) => isInInterface(func, picked.text)) : named;
  if (found.length === 1) return found[0];
  const interfaces = named.map((func) => func.interface ?? 'the world');
  if (named.length === 0) {
    const hint = suggest(
      scope,
      name.text,
      () => functions.flatMap((func) => nameOf(func) ?? []),
      'it has',
    );
    report(scope, `${label} has no function ${quoted(name.text)}`, name.span, hint);
  } else if (found.length === 0) {
    report(
      scope,
      `${quoted(picked!.text)} has no function ${quoted(name.text)}`,
      picked!.span,
      `it is in ${listNames(interfaces)}`,
    );
  } else {
    const own = found.find((func) => func.interface === undefined);
    if (own && !picked) return own;
    const hint = `pick one, as in \`${name.text}[${found.find((func) => func.interface)?.path[0]}](…)\``;
    report(
      scope,
      `${quoted(name.text)} is in several interfaces: ${listNames(interfaces)}`,
      name.span,
      hint,
    );
  }
  return undefined;
}

function invocation(
  scope: Scope,
  receiver: Receiver | undefined,
  name: Name,
  picked: Name | undefined,
  args: Expression[],
  span: Span,
  onResource = false,
): Invocation {
  const func = receiver && find(scope, receiver, name, picked);
  const operands = args.map((arg) => ({
    code: compile(scope, arg),
    span: arg.span,
    origin: scope.origin,
  }));
  if (!func) return { shape: ANY, apply: () => null };
  return compileInvocation(
    scope,
    receiver.component,
    func,
    operands,
    { from: name.span.from, to: span.to },
    onResource,
  );
}

/** The call that starts at `steps[at]`, if one does. */
export function compileMember(
  scope: Scope,
  shape: Shape,
  steps: Step[],
  at: number,
): Link | undefined {
  const [first, second, third] = steps.slice(at, at + 3);
  if (first?.kind !== 'field') return undefined;
  const call =
    second?.kind === 'arguments' ? second : third?.kind === 'arguments' ? third : undefined;
  if (!call) return undefined;
  let receiver = receiverOf(shape);
  const isWorker = receiver?.nameOf === workerMemberName;
  let name: Name = { text: first.name, span: first.span };
  let picked: Name | undefined;
  if (second?.kind === 'field') {
    if (!receiver || !isWorker) return undefined;
    receiver = resourceType(receiver, first.name);
    name = { text: second.name, span: second.span };
  } else if (second?.kind === 'index') {
    const { index } = second;
    const text =
      index.kind === 'variable' ? index.name : index.kind === 'string' ? index.value : undefined;
    if (text === undefined) return undefined;
    picked = { text, span: index.span };
  }
  if (!receiver) refuseReceiver(scope, shape, name);
  return {
    ...invocation(scope, receiver, name, picked, call.args, call.span, !isWorker),
    taken: call === second ? 2 : 3,
  };
}

function refuseReceiver(scope: Scope, shape: Shape, name: Name): void {
  // An unknown shape may be what an earlier error left.
  if (shape.kind === 'any' && scope.counts.error > 0) return;
  const hint =
    unwrapHint(formsOf(scope, shape)) ??
    'only workers and resources have functions, and their component must be known';
  report(scope, `cannot call ${quoted(name.text)} on ${describeShape(shape)}`, name.span, hint);
}

function chain(base: Code, { shape, apply }: Invocation): Code {
  return { shape, run: (frame) => after(base.run(frame), frame, apply) };
}

/** `steps` are those of one call, which is made on the worker of `workerName`. */
export function compileOwnCall(scope: Scope, steps: Step[], span: Span): Head {
  const worker = compileOwnWorker(scope, span);
  const link = compileMember(scope, worker.shape, steps, 0);
  if (!link) report(scope, "expected an interface's name in the brackets", steps[1]!.span);
  return { code: link ? chain(worker, link) : FAULTY, taken: steps.length - 1 };
}

export function compileQualifiedCall(
  scope: Scope,
  node: ExpressionOf<'qualified'>,
  call: Step | undefined,
): Head {
  const { qualifier, resource, member, span } = node;
  if (call?.kind !== 'arguments') {
    report(scope, 'a function must be called', span, 'add `()`');
    return { code: FAULTY, taken: 0 };
  }
  let base = compileOwnWorker(scope, span);
  let receiver = receiverOf(base.shape);
  if (resource && node.args) {
    base = chain(base, invocation(scope, receiver, resource, qualifier, node.args, span));
    return {
      code: chain(
        base,
        invocation(scope, receiverOf(base.shape), member, undefined, call.args, call.span, true),
      ),
      taken: 1,
    };
  }
  if (resource) receiver &&= resourceType(receiver, resource.text);
  return {
    code: chain(base, invocation(scope, receiver, member, qualifier, call.args, call.span)),
    taken: 1,
  };
}
