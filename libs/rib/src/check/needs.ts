// What a binding needs of the request, gathered from each use of one of its parts.
import type { Span } from '@keelson/syntax';
import type { Type } from '@keelson/types';
import type { RequestPart } from '../runtime/input';
import type { Need } from './need';
import { quoted, report, suggest, type Scope } from './scope';
import { ANY, type Shape, type ShapeOf } from './shape';

export const ANY_TYPE: Type = { kind: 'any' };
/** What arithmetic needs. Any other type says more. */
export const NUMBER_TYPE: Type = { kind: 'f64' };
export const LIST_TYPE: Type = { kind: 'list', element: ANY_TYPE };

const MAX_DEPTH = 64;

function createNeed(parent: Need | undefined, path?: string[]): Need {
  const depth = parent ? parent.depth + 1 : 0;
  return {
    parent,
    path,
    depth,
    required: false,
    optional: false,
    fields: new Map(),
    cases: new Map(),
    lateTypes: new Set(),
  };
}

export function partShape(scope: Scope, part: RequestPart): ShapeOf<'input'> {
  return {
    kind: 'input',
    need: (scope.needs.roots[part] ??= createNeed(undefined, [part])),
    level: 0,
  };
}

/** Whether it is one value of the path, the query, the headers or the cookies. */
export function isText({ needs: { roots } }: Scope, { parent }: Need): boolean {
  const { path, query, header, cookies, raw } = roots;
  return !!parent && [path, query, header, cookies, raw?.fields.get('headers')].includes(parent);
}

export function inputFieldShape(
  scope: Scope,
  shape: ShapeOf<'input'>,
  written: string,
  span: Span,
): Shape {
  const { need } = shape;
  const { route } = scope.context;
  const { path, query, header, raw } = scope.needs.roots;
  if (need === raw) {
    if (written === 'header') return inputFieldShape(scope, shape, 'headers', span);
    const known = scope.context.contract ? ['headers'] : ['body', 'headers'];
    if (!known.includes(written)) {
      const hint = suggest(scope, written, () => known, 'it has');
      report(scope, `\`request.raw\` has no field ${quoted(written)}`, span, hint);
      return ANY;
    }
  }
  if (route && (need === path || need === query)) {
    const declared = need === path ? route.pathVariables : route.queryVariables;
    if (!declared.includes(written)) {
      if (route.queryVariables.includes(written))
        return inputFieldShape(scope, partShape(scope, 'query'), written, span);
      const part = need === path ? 'path' : 'query';
      const advice = route.isTrigger
        ? `a stream trigger declares it in its \`subject\`, as \`{${written}}\``
        : `declare it in the route's path, as \`${part === 'path' ? '/' : '?'}{${written}}\``;
      const owner = `${route.isTrigger ? 'trigger' : 'route'} ${route.label}`;
      const hint = route.pathVariables.includes(written)
        ? `it is in the path: \`request.path.${written}\``
        : (suggest(scope, written, () => declared, 'it has') ?? advice);
      report(scope, `${owner} has no ${part} variable ${quoted(written)}`, span, hint);
      return ANY;
    }
  }
  if (isText(scope, need) || need === raw?.fields.get('body')) {
    report(
      scope,
      `text has no field ${quoted(written)}`,
      span,
      isText(scope, need)
        ? 'a path, query or header value is a string'
        : '`request.body` has the fields',
    );
    return ANY;
  }
  if (need.depth >= MAX_DEPTH) return ANY;
  const name =
    need === header || need === raw?.fields.get('headers') ? written.toLowerCase() : written;
  if (!need.fields.has(name))
    need.fields.set(name, createNeed(need, need.path && [...need.path, name]));
  return { ...shape, need: need.fields.get(name)! };
}

/** An item of a list, or the payload of a case. Where the shape is in scope, it is present. */
export function inputPartShape(scope: Scope, { need }: ShapeOf<'input'>, caseName?: string): Shape {
  if (need.depth >= MAX_DEPTH) return ANY;
  const part =
    (caseName === undefined ? need.element : need.cases.get(caseName)) ?? createNeed(need);
  if (caseName === undefined) need.element = part;
  else need.cases.set(caseName, part);
  return { kind: 'input', need: part, base: part, level: scope.level };
}

function rank(type: Type | undefined): number {
  if (type === undefined || type.kind === 'any') return 0;
  return type.kind === 'string' ? 1 : type === NUMBER_TYPE || type === LIST_TYPE ? 2 : 3;
}

/** Records that an input is read as `type`. `sure`: no other value could be read in its place. */
export function need(scope: Scope, shape: ShapeOf<'input'>, type: Type, sure = true): void {
  const wanted = shape.need;
  const inner = type.kind === 'option' ? type.inner : type;
  if (rank(inner) > rank(wanted.type)) wanted.type = inner;
  if (type.kind === 'option') wanted.optional = true;
  if (!sure || scope.level > shape.level) return;

  if (scope.functions.size > 0 && !shape.base && wanted.path) {
    wanted.lateTypes.add(type);
    scope.needs.late.add(wanted);
  }
  if (type.kind === 'option') return;
  for (let each: Need | undefined = wanted; each && each !== shape.base; each = each.parent)
    each.required = true;
}
