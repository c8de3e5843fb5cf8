// What `guest/typed.js` must know to turn the engine's values into those of the source, and back.
import {
  tagsOf,
  type ExportedFunction,
  type Field,
  type Literal,
  type Type,
  type TypeOf,
} from '@keelson/types';
import { camelCase, carrierOf, isUndefinable } from '@keelson/wit';

/** The first item names a function of `KINDS` in `guest/typed.js`, and the rest are its arguments. */
type Plan = [kind: string, ...details: unknown[]];

/** `key` is the engine's name for it. A `wrapped` one is in a second option, which says if it is there. */
interface FieldPlan {
  name: string;
  key: string;
  plan: Plan;
  presence?: 'optional' | 'wrapped';
}

export interface FunctionPlan {
  /** Where the source has the function, and where the engine looks for it. */
  from: string[];
  to: string[];
  params: Plan[];
  result?: Plan;
}

export function plansOf(functions: ExportedFunction[]): FunctionPlan[] {
  return functions.map(({ spelling, path, params, result }) => ({
    from: spelling!.split('.'),
    to: path.map(camelCase),
    params: params.map(({ type }) => planOf(type)),
    result: result && planOf(result),
  }));
}

function planOf(type: Type): Plan {
  switch (type.kind) {
    case 'any':
    case 'unit':
      return [type.kind];
    case 'string':
      return [type.inGuest ? 'date' : 'string'];
    case 'bool':
    case 'f32':
    case 'f64':
      return 'only' in type && type.only
        ? ['only', type.only]
        : ['plain', type.kind === 'bool' ? 'boolean' : 'number'];
    case 'enum':
      return ['names', type.cases, (carrierOf(type) as TypeOf<'enum'>).cases];
    case 'list': {
      const isBytes = type.element.kind === 'u8';
      if (isBytes && !type.inGuest) return ['bytes'];
      return ['list', planOf(type.element), isBytes];
    }
    case 'tuple':
      return ['tuple', type.items.map(planOf)];
    case 'option':
      return ['option', planOf(type.inner), isUndefinable(type)];
    case 'map':
      return ['map', planOf(type.value)];
    case 'record':
      return ['record', fieldPlans(type.fields, carrierOf(type))];
    case 'union': {
      const carrier = carrierOf(type) as TypeOf<'variant'>;
      const cases = tagsOf(type).map((literal, at): [Literal, string, FieldPlan[]] => {
        const { name, type: payload } = carrier.cases[at]!;
        const rest = type.cases[at]!.fields.filter((field) => field.name !== type.tag);
        return [literal, name, fieldPlans(rest, payload)];
      });
      return ['union', type.tag, cases];
    }
    default:
      return ['integer', type.kind];
  }
}

function fieldPlans(fields: Field[], carrier: Type | undefined): FieldPlan[] {
  return fields.map(({ name, type, optional }, at) => {
    const key = camelCase((carrier as TypeOf<'record'>).fields[at]!.name);
    const present = optional && isUndefinable(type) ? (type as TypeOf<'option'>).inner : type;
    const presence = present.kind === 'option' ? 'wrapped' : 'optional';
    return { name, key, plan: planOf(present), ...(optional && { presence }) };
  });
}
