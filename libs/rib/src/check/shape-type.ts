// From a shape to the type of its JSON.
import { isIntegerType, stringifyJson, type Type } from '@keelson/types';
import { ANY_TYPE } from './needs';
import { presentType } from './request-types';
import type { Shape } from './shape';

/** Variables let a short source describe a huge type; what lies beyond these is `any`. */
const MAX_NODES = 2_000;
const MAX_DEPTH = 32;

export function typeOfShape(root: Shape): Type {
  let nodes = 0;
  const project = (shape: Shape, depth: number): Type => {
    if (++nodes > MAX_NODES || depth > MAX_DEPTH) return ANY_TYPE;
    return structure(shape, (inner) => project(inner, depth + 1));
  };
  return project(root, 0);
}

const RANGE: Type = {
  kind: 'record',
  fields: [
    { name: 'from', type: { kind: 's64' } },
    { name: 'to', type: { kind: 's64' }, optional: true },
    { name: 'inclusive', type: { kind: 'bool' } },
  ],
};

function structure(shape: Shape, project: (shape: Shape) => Type): Type {
  switch (shape.kind) {
    case 'typed':
      return shape.type;
    case 'literal': {
      const { literal } = shape;
      if (literal.kind === 'integer')
        return { kind: literal.suffix ?? (literal.value < 0 ? 's64' : 'u64') };
      if (literal.kind === 'float') return { kind: literal.suffix ?? 'f64' };
      return { kind: literal.kind === 'string' ? 'string' : 'bool' };
    }
    case 'input': {
      // Text is passed on as text, whatever else it is read as.
      const { path } = shape.need;
      return path?.length === 2 && /^(path|query|header)$/.test(path[0]!)
        ? { kind: 'string' }
        : path?.length === 1 && path[0] !== 'body'
          ? ANY_TYPE
          : presentType(shape.need);
    }
    case 'none':
      return { kind: 'unit' };
    case 'some':
      return { kind: 'option', inner: project(shape.inner) };
    case 'case': {
      const { name, payload, bare } = shape;
      if (bare) return { kind: 'enum', cases: [name] };
      const type = payload && project(payload);
      return name === 'ok' || name === 'err'
        ? { kind: 'result', [name]: type }
        : { kind: 'variant', cases: [{ name, type }] };
    }
    case 'flags':
      return { kind: 'flags', flags: shape.names };
    case 'record':
      return {
        kind: 'record',
        fields: [...shape.fields].map(([name, each]) => ({ name, type: project(each) })),
      };
    case 'list':
      return { kind: 'list', element: project(shape.element) };
    case 'tuple':
      return { kind: 'tuple', items: shape.items.map(project) };
    case 'either':
      return unite(shape.options.map(project));
    case 'range':
      return RANGE;
    case 'resource':
      return shape.maker.result ?? ANY_TYPE;
    default:
      return ANY_TYPE;
  }
}

export function distinctTypes(types: Type[]): Type[] {
  return [...new Map([...new Set(types)].map((type) => [stringifyJson(type), type])).values()];
}

/** One type that holds all of `all`. */
function unite(all: Type[]): Type {
  const types = distinctTypes(all);
  if (types.length <= 1) return types[0] ?? ANY_TYPE;
  if (types.some(({ kind }) => kind === 'unit' || kind === 'option')) {
    const inner = unite(
      types.flatMap((type) =>
        type.kind === 'unit' ? [] : type.kind === 'option' ? type.inner : type,
      ),
    );
    return inner.kind === 'any' ? inner : { kind: 'option', inner };
  }
  if (types.every(isIntegerType))
    return { kind: types.every(({ kind }) => kind[0] === 'u') ? 'u64' : 's64' };
  if (types.every(({ kind }) => /^[usf]\d/.test(kind))) return { kind: 'f64' };
  if (types.every((type) => type.kind === 'enum')) {
    return { kind: 'enum', cases: [...new Set(types.flatMap((type) => type.cases))] };
  }
  if (types.every((type) => type.kind === 'list'))
    return { kind: 'list', element: unite(types.map((type) => type.element)) };
  if (types.every((type) => type.kind === 'result')) {
    const [ok, err] = (['ok', 'err'] as const).map((name) => {
      const payloads = types.flatMap((type) => type[name] ?? []);
      return payloads.length > 0 ? unite(payloads) : undefined;
    });
    return { kind: 'result', ok, err };
  }
  return ANY_TYPE;
}
