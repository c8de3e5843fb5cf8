// What a name at the start of a selection means: a variable, a built-in, a function or a case.
import type { Span } from '@keelson/syntax';
import { catalogOf, hasWitName, workerMemberName } from '../check/catalog';
import { quoted, report, suggest, type Scope } from '../check/scope';
import { NONE } from '../check/shape';
import { foldName } from '../runtime/names';
import { caseValue } from '../runtime/value';
import type { Expression, Step } from '../syntax/ast';
import { BUILTINS, compileBuiltin, compileCase, compileRaw } from './builtins';
import { compile, constant, FAULTY, type Code, type Head } from './code';
import { compileRequest, compileWorkerFacts } from './context';
import { compileInstance } from './instance';
import { compileOwnCall, compileQualifiedCall } from './members';

export function compileHead(scope: Scope, base: Expression, steps: Step[]): Head {
  const [first, second] = steps;
  if (base.kind === 'qualified') return compileQualifiedCall(scope, base, first);
  if (base.kind !== 'variable') return { code: compile(scope, base), taken: 0 };
  const { name, span } = base;
  if (first?.kind === 'arguments') return { code: compileCall(scope, name, span, first), taken: 1 };

  const variable = scope.variables.get(name);
  if (variable) {
    const { slot, shape, responds } = variable;
    return { code: { shape, responds, run: (frame) => frame.slots[slot]! }, taken: 0 };
  }
  if (name === 'request') return compileRequest(scope, span, first);
  if (name === 'worker') return compileWorkerFacts(scope, span, steps);
  if (name === 'none') return { code: constant(NONE, null), taken: 0 };
  if (first?.kind === 'index' && second?.kind === 'arguments' && isFunction(scope, name)) {
    return compileOwnCall(scope, [{ kind: 'field', name, span }, ...steps.slice(0, 2)], span);
  }
  const known =
    name === 'ok' || name === 'err'
      ? { name, bare: false }
      : catalogOf(scope).cases.get(foldName(name));
  if (known) {
    const { name, bare } = known;
    return {
      code: constant({ kind: 'case', name, bare }, caseValue(name, undefined, bare)),
      taken: 0,
    };
  }
  report(scope, `unknown variable ${quoted(name)}`, span, variableHint(scope, name));
  return { code: FAULTY, taken: 0 };
}

export function functionNames(scope: Scope): string[] {
  return scope.context.component?.functions.flatMap((func) => workerMemberName(func) ?? []) ?? [];
}

function isFunction(scope: Scope, name: string): boolean {
  return (
    scope.context.component?.functions.some(
      (func) => workerMemberName(func) === name || hasWitName(func, name),
    ) ?? false
  );
}

function variableHint(scope: Scope, name: string): string | undefined {
  if (name.includes('-') && scope.variables.has(name.split('-')[0]!))
    return 'to subtract, put spaces around `-`';
  if (name === 'null') return 'write `none`';
  if (isFunction(scope, name) || BUILTINS.includes(name))
    return `to call the function, write \`${name}(…)\``;
  const cases = (): string[] => [...catalogOf(scope).cases.values()].map((each) => each.name);
  const hint = suggest(scope, name, () => [
    ...scope.variables.keys(),
    'request',
    'worker',
    'none',
    'true',
    'false',
    ...cases(),
  ]);
  return hint ?? 'define it with `let`, or put text in quotes';
}

function compileCall(
  scope: Scope,
  name: string,
  span: Span,
  call: Step & { kind: 'arguments' },
): Code {
  const whole = { from: span.from, to: call.span.to };
  if (name === 'instance') return compileInstance(scope, call.args, whole);
  if (BUILTINS.includes(name)) return compileBuiltin(scope, name, call.args, whole);
  if (isFunction(scope, name))
    return compileOwnCall(scope, [{ kind: 'field', name, span }, call], span).code;
  const known = catalogOf(scope).cases.get(foldName(name));
  if (known) return compileCase(scope, known.name, call.args, whole);
  if (name === 'raw') return compileRaw(scope, call.args, whole);

  const hint = /^(Some|Ok|Err)$/.test(name)
    ? `write it in lower case: \`${name.toLowerCase()}\``
    : suggest(scope, name, () => [...functionNames(scope), ...BUILTINS]);
  report(scope, `unknown function ${quoted(name)}`, span, hint);
  for (const arg of call.args) compile(scope, arg);
  return FAULTY;
}
