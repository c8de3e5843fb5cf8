// From the canonical JSON of a type to a value.
import {
  getField,
  resolveType,
  resultCases,
  unwrapSome,
  type Case,
  type Definitions,
  type Json,
  type JsonObject,
  type Type,
} from '@keelson/types';
import { rootInput } from './input';
import { caseValue, float, layoutOf, record, type Value, type Worker } from './value';

/** `worker` is the one that any handles belong to. */
export type Lift = (json: Json, worker?: Worker) => Value;

const lifts = new WeakMap<Type, Lift>();

export function compileLift(type: Type, definitions: Definitions = {}): Lift {
  let lift = lifts.get(type);
  if (!lift) lifts.set(type, (lift = build(type, definitions)));
  return lift;
}

function build(type: Type, definitions: Definitions): Lift {
  const compile = (inner: Type): Lift => compileLift(inner, definitions);
  switch (type.kind) {
    case 'any':
    case 'map':
    case 'union':
      return (json) => rootInput('result', json);
    case 'f32':
    case 'f64':
      return (json) => float(Number(json));
    case 'char':
      return (json) => ({ kind: 'char', code: json as number });
    case 'handle':
      return (json, worker) => ({ kind: 'handle', text: json as string, worker });
    case 'flags':
      return (json) => ({ kind: 'flags', names: json as string[] });
    case 'enum':
      return (json) => caseValue(json as string, undefined, true);
    case 'option': {
      const lift = compile(type.inner);
      return (json, worker) =>
        json === null ? null : { kind: 'some', value: lift(unwrapSome(type.inner, json), worker) };
    }
    case 'list': {
      const lift = compile(type.element);
      return (json, worker) => ({
        kind: 'list',
        items: (json as Json[]).map((item) => lift(item, worker)),
      });
    }
    case 'tuple': {
      const items = type.items.map(compile);
      return (json, worker) => ({
        kind: 'tuple',
        items: items.map((lift, at) => lift((json as Json[])[at]!, worker)),
      });
    }
    case 'record': {
      const layout = layoutOf(type.fields.map((field) => field.name));
      const fields = type.fields.map((field) => ({ ...field, lift: compile(field.type) }));
      return (json, worker) => {
        const values = fields.map(({ name, optional, lift }) => {
          const given = getField(json as JsonObject, name);
          return optional ? rootInput('result', given) : lift(given ?? null, worker);
        });
        return record(layout, values);
      };
    }
    case 'result':
      return liftCases(resultCases(type), compile);
    case 'variant':
      return liftCases(type.cases, compile);
    case 'ref':
      return (json, worker) => compile(resolveType(type, definitions))(json, worker);
    default:
      return (json) => json as Value;
  }
}

function liftCases(cases: Case[], compile: (type: Type) => Lift): Lift {
  const payloads = new Map(cases.map(({ name, type }) => [name, type && compile(type)]));
  return (json, worker) => {
    if (typeof json === 'string') return caseValue(json, undefined, true);
    const name = Object.keys(json as JsonObject)[0]!;
    return caseValue(name, payloads.get(name)?.((json as JsonObject)[name]!, worker));
  };
}
