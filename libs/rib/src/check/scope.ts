// The state of checking one binding or source.
import type { Span } from '@keelson/syntax';
import { defaultLimits, nearest, shorten } from '@keelson/types';
import type { BindingDiagnostic, CheckContext, RibLimits, UsedFunction } from '../contract';
import type { Run, Site } from '../runtime/frame';
import type { Expression, Name } from '../syntax/ast';
import { MAX_DIAGNOSTICS } from '../syntax/parse';
import { createNeeds, type Needs } from './need';
import type { Shape, TypeScope } from './shape';

export interface Variable {
  slot: number;
  shape: Shape;
  /** It may hold a record that was written as an HTTP response. */
  responds: boolean;
}

/** One walk both checks an expression and makes its closure. */
export interface Code {
  shape: Shape;
  run: Run;
  /** Its value may be a record that was written, in this position, as an HTTP response. */
  responds?: boolean;
}

export interface Scope extends TypeScope {
  /** The constructs are parts of each other, and reach each other through this. */
  compile(scope: Scope, node: Expression): Code;
  context: CheckContext;
  limits: RibLimits;
  /** The text being checked. A source on its own counts as a `script`. */
  origin: Pick<BindingDiagnostic, 'field' | 'index'>;
  diagnostics: BindingDiagnostic[];
  counts: { error: number; warning: number };
  variables: Map<string, Variable>;
  /** Each definition, with the variable that it hides, until its block ends. */
  shadowed: [string, Variable | undefined][];
  slotCount: number;
  /** How many branches and loops enclose the code at hand. At 0 it is sure to run. */
  level: number;
  needs: Needs;
  functions: Map<string, UsedFunction>;
  /** The shape of each component's workers, by the component's name. */
  workers: Map<string, Shape>;
  /** What `worker` offers at this point. */
  worker: { named: boolean; functionName?: string; response?: Shape };
}

export function createScope(context: CheckContext, compile: Scope['compile']): Scope {
  return {
    compile,
    context,
    limits: { ...defaultLimits, ...context.limits },
    definitions: context.contract?.definitions ?? {},
    origin: { field: 'script' },
    diagnostics: [],
    counts: { error: 0, warning: 0 },
    variables: new Map(),
    shadowed: [],
    slotCount: 0,
    level: 0,
    fuel: 200_000,
    needs: createNeeds(),
    functions: new Map(),
    workers: new Map(),
    worker: { named: false },
  };
}

export function diagnose(
  scope: Scope,
  severity: 'error' | 'warning',
  message: string,
  span: Span,
  hint?: string,
): void {
  if (scope.counts[severity]++ >= MAX_DIAGNOSTICS) return;
  scope.diagnostics.push({ severity, message, span, ...(hint && { hint }), ...scope.origin });
}

export function report(scope: Scope, message: string, span: Span, hint?: string): void {
  diagnose(scope, 'error', message, span, hint);
}

export function warn(scope: Scope, message: string, span: Span, hint?: string): void {
  diagnose(scope, 'warning', message, span, hint);
}

/** For well-typed code that fails if it runs, such as `1 / 0`: in a branch, it may never run. */
export function reportIfReached(scope: Scope, message: string, span: Span, hint?: string): void {
  diagnose(scope, scope.level === 0 ? 'error' : 'warning', message, span, hint);
}

export function quoted(name: string): string {
  return `\`${shorten(name)}\``;
}

const MAX_LISTED = 6;

export function listNames(names: string[]): string {
  return (
    names.slice(0, MAX_LISTED).map(quoted).join(', ') + (names.length > MAX_LISTED ? ', …' : '')
  );
}

/** A hint with the nearest of `candidates`. If none is near, it lists them after `lead`, if given. */
export function suggest(
  scope: Scope,
  name: string,
  candidates: () => Iterable<string>,
  lead?: string,
): string | undefined {
  if (scope.counts.error >= MAX_DIAGNOSTICS) return undefined;
  const names = [...new Set(candidates())];
  const match = nearest(name, names);
  if (match !== undefined) return `did you mean ${quoted(match)}?`;
  return lead && names.length > 0 ? `${lead} ${listNames(names)}` : undefined;
}

export function siteAt(scope: Scope, span: Span): Site {
  return { span, ...scope.origin };
}

const RESERVED = new Set(['some', 'none', 'ok', 'err', 'not', 'boolean']);

/** Gives the variable's slot. */
export function define(scope: Scope, name: Name, shape: Shape, responds = false): number {
  if (RESERVED.has(name.text))
    report(scope, `${quoted(name.text)} is a keyword`, name.span, 'choose another name');
  scope.shadowed.push([name.text, scope.variables.get(name.text)]);
  scope.variables.set(name.text, { slot: scope.slotCount, shape, responds });
  return scope.slotCount++;
}

/** Forgets the variables that `check` defines. */
export function inBlock<Result>(scope: Scope, check: () => Result): Result {
  const mark = scope.shadowed.length;
  const result = check();
  for (const [name, hidden] of scope.shadowed.splice(mark).reverse()) {
    if (hidden) scope.variables.set(name, hidden);
    else scope.variables.delete(name);
  }
  return result;
}

/** A block that may not run. */
export function inBranch<Result>(scope: Scope, check: () => Result): Result {
  scope.level++;
  const result = inBlock(scope, check);
  scope.level--;
  return result;
}
