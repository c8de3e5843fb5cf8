// What the checker knows of a value. A shape says more than a type: it remembers literals, each
// branch of a choice, and which parts come from the request.
import type { Span } from '@keelson/syntax';
import {
  printType,
  resolveType,
  resultCases,
  type Case,
  type Definitions,
  type ExportedFunction,
  type Type,
} from '@keelson/types';
import type { RibComponent } from '../contract';
import type { Literal } from '../syntax/ast';
import type { Need } from './need';

export type Shape =
  | { kind: 'any' | 'none' | 'range' }
  /** Its handles belong to `component`. An `optional` one is a contract's field with a `?`. */
  | { kind: 'typed'; type: Type; component?: RibComponent; optional?: boolean }
  | { kind: 'literal'; literal: Literal }
  /** At `level` of branching or less, `base` is known to be present. */
  | { kind: 'input'; need: Need; base?: Need; level: number }
  | { kind: 'some'; inner: Shape }
  /** A `declared` one is a case of a type, whose other cases are known too. `raw` is `raw(…)`. */
  | { kind: 'case'; name: string; payload?: Shape; bare?: boolean; declared?: boolean; raw?: true }
  | { kind: 'flags'; names: string[] }
  | { kind: 'record'; fields: Map<string, Shape>; span?: Span; response?: boolean }
  | { kind: 'list'; element: Shape; items?: Shape[] }
  | { kind: 'tuple'; items: Shape[] }
  /** No option is itself an `either`. With none at all, it is the element of an empty list. */
  | { kind: 'either'; options: Shape[] }
  | { kind: 'worker'; component: RibComponent }
  | { kind: 'resource'; component: RibComponent; maker: ExportedFunction };

export type ShapeOf<Kind extends Shape['kind']> = Shape & { kind: Kind };

/** As much of a scope as looking into types takes. */
export interface TypeScope {
  definitions: Definitions;
  /** Work left for looking into shapes. It is granted in proportion to the source's length. */
  fuel: number;
}

export function typed(type: Type, component?: RibComponent): Shape {
  return { kind: 'typed', type, component };
}

export const ANY: Shape = { kind: 'any' };
export const NONE: Shape = { kind: 'none' };
export const BOOLEAN = typed({ kind: 'bool' });
export const STRING = typed({ kind: 'string' });
export const INTEGER = typed({ kind: 's64' });
export const FLOAT = typed({ kind: 'f64' });
/** An integer or a float: which one, only the request will say. */
export const NUMBER: Shape = { kind: 'either', options: [INTEGER, FLOAT] };

const MAX_OPTIONS = 64;

export function either(shapes: Shape[]): Shape {
  let options = new Set(
    shapes.flatMap((shape) => (shape.kind === 'either' ? shape.options : shape)),
  );
  if (options.size > MAX_OPTIONS) options = new Set([...options].map(widen));
  if (options.size > MAX_OPTIONS) return ANY;
  return options.size === 1 ? [...options][0]! : { kind: 'either', options: [...options] };
}

const WIDENED = { integer: INTEGER, float: FLOAT, string: STRING, boolean: BOOLEAN };

function widen(shape: Shape): Shape {
  return shape.kind === 'literal' ? WIDENED[shape.literal.kind] : shape;
}

export function branchesOf(shape: Shape): Shape[] {
  return shape.kind === 'either' ? shape.options : [shape];
}

/**
 * The forms that a value may take, with the outermost level of each compound type spelled out.
 * Once the checker's fuel is spent nothing more is known, which keeps its time linear.
 */
export function formsOf(scope: TypeScope, shape: Shape): Shape[] {
  if (scope.fuel < 0) return [ANY];
  const forms = branchesOf(shape).flatMap((each) =>
    each.kind === 'typed' ? expand(scope, each) : each,
  );
  scope.fuel -= forms.length + 1;
  return forms;
}

const expansions = new WeakMap<Shape, Shape[]>();

function expand(scope: TypeScope, shape: ShapeOf<'typed'>): Shape[] {
  let forms = expansions.get(shape);
  if (!forms) {
    forms = spellOut(resolveType(shape.type, scope.definitions), shape.component);
    scope.fuel -= forms[0]?.kind === 'record' ? forms[0].fields.size : 0;
    expansions.set(shape, forms);
  }
  return forms;
}

function spellOut(type: Type, component?: RibComponent): Shape[] {
  const inner = (each: Type): Shape => typed(each, component);
  const cases = (all: Case[], bare = false): Shape[] =>
    all.map(({ name, type }) => ({
      kind: 'case',
      name,
      payload: type && inner(type),
      bare: bare && !type,
      declared: true,
    }));
  switch (type.kind) {
    // Which fields a union has is known only once its tag is.
    case 'union':
    case 'any':
      return [ANY];
    case 'unit':
      return [NONE];
    case 'option':
      return [{ kind: 'some', inner: inner(type.inner) }, NONE];
    case 'result':
      return cases(resultCases(type));
    case 'variant':
      return cases(type.cases, type.bare);
    case 'enum':
      return cases(
        type.cases.map((name) => ({ name })),
        true,
      );
    case 'list':
      return [{ kind: 'list', element: inner(type.element) }];
    case 'tuple':
      return [{ kind: 'tuple', items: type.items.map(inner) }];
    case 'record': {
      const fields = type.fields.map(({ name, type, optional }): [string, Shape] => [
        name,
        { kind: 'typed', type, component, optional },
      ]);
      return [{ kind: 'record', fields: new Map(fields) }];
    }
    default:
      return [inner(type)];
  }
}

export type Sort =
  | Exclude<Shape['kind'], 'typed' | 'literal'>
  | 'integer'
  | 'float'
  | 'string'
  | 'boolean'
  | 'char'
  | 'handle'
  | 'map';

/** The sort of one of the results of `formsOf`. */
export function sortOf(form: Shape): Sort {
  if (form.kind === 'literal') return form.literal.kind;
  if (form.kind !== 'typed') return form.kind;
  const { kind } = form.type;
  if (kind === 'bool') return 'boolean';
  if (kind === 'f32' || kind === 'f64') return 'float';
  return /^[us]\d/.test(kind) ? 'integer' : (kind as Sort);
}

const NOUNS: Partial<Record<Sort, string>> = {
  any: 'a value',
  none: 'none',
  some: 'an option',
  integer: 'an integer',
  input: 'a part of the request',
  flags: 'flags',
};

export function describeShape(shape: Shape): string {
  if (shape.kind === 'typed') return `\`${printType(shape.type)}\``;
  if (shape.kind === 'case') return `\`${shape.name}${shape.payload ? '(…)' : ''}\``;
  if (shape.kind === 'either')
    return [...new Set(shape.options.map(describeShape))].slice(0, 4).join(' or ');
  return NOUNS[sortOf(shape)] ?? `a ${sortOf(shape)}`;
}
