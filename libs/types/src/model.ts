// The one type model. WIT, TypeScript and the IDL lower to it; every schema and codec projects it.
// Types are plain JSON, so they can be stored and sent over the bus as they are.

export const INTEGER_KINDS = ['u8', 's8', 'u16', 's16', 'u32', 's32', 'u64', 's64'] as const;
export type IntegerKind = (typeof INTEGER_KINDS)[number];
export type FloatKind = 'f32' | 'f64';
export type StringFormat = 'date' | 'time' | 'date-time' | 'uuid' | 'email' | 'url';

/** Inclusive at both ends; a missing end is open. */
export interface Bounds {
  min?: number | bigint;
  max?: number | bigint;
}

export interface Field {
  name: string;
  type: Type;
  /** May be absent, and then stays absent. An `option` differs: absent, it becomes `null`. */
  optional?: boolean;
  /** Must be present even though it is an `option`. */
  required?: boolean;
  doc?: string;
}

export interface Case {
  name: string;
  type?: Type;
  doc?: string;
}

/** A value that is all that a type allows, or one of a few. */
export type Literal = string | number | boolean;

interface Described {
  name?: string;
  doc?: string;
  /** In a derived interface: what the guest has for an option's `null`, a list of `u8`, a string. */
  inGuest?: 'undefined' | 'Array' | 'Date';
}

export type Type = Described &
  (
    | { kind: 'bool'; only?: boolean[] }
    | { kind: 'char' }
    | { kind: IntegerKind; range?: Bounds }
    | { kind: FloatKind; range?: Bounds; only?: number[] }
    /** `length` counts code points. */
    | { kind: 'string'; length?: Bounds; format?: StringFormat }
    | { kind: 'list'; element: Type; length?: Bounds }
    | { kind: 'tuple'; items: Type[] }
    | { kind: 'option'; inner: Type }
    | { kind: 'result'; ok?: Type; err?: Type }
    /** An `open` record drops unknown fields; any other refuses them. */
    | { kind: 'record'; fields: Field[]; open?: boolean }
    /** In a `bare` variant a case without payload is written `"name"`, not `{"name": null}`. */
    | { kind: 'variant'; cases: Case[]; bare?: boolean }
    /** One of some records. Each has the field `tag`, whose type allows one literal of its own. */
    | { kind: 'union'; tag: string; cases: (Described & { kind: 'record'; fields: Field[] })[] }
    | { kind: 'enum'; cases: string[] }
    | { kind: 'flags'; flags: string[] }
    /** `resource` is unique within a component. */
    | { kind: 'handle'; resource: string; ownership: 'own' | 'borrow' }
    /** An object whose keys are the key type's values as text. */
    | { kind: 'map'; key: Type; value: Type; length?: Bounds }
    /** Only `null`. */
    | { kind: 'unit' }
    /** Any JSON; to a checker, a type that is not known. */
    | { kind: 'any' }
    /** A name in the accompanying `Definitions`. This is how types recur. WIT never needs it. */
    | { kind: 'ref'; ref: string }
  );

export type TypeOf<Kind extends Type['kind']> = Type & { kind: Kind };

export type Definitions = Record<string, Type>;

export const INTEGER_BOUNDS: Record<IntegerKind, { min: bigint; max: bigint }> = {
  u8: { min: 0n, max: 2n ** 8n - 1n },
  s8: { min: -(2n ** 7n), max: 2n ** 7n - 1n },
  u16: { min: 0n, max: 2n ** 16n - 1n },
  s16: { min: -(2n ** 15n), max: 2n ** 15n - 1n },
  u32: { min: 0n, max: 2n ** 32n - 1n },
  s32: { min: -(2n ** 31n), max: 2n ** 31n - 1n },
  u64: { min: 0n, max: 2n ** 64n - 1n },
  s64: { min: -(2n ** 63n), max: 2n ** 63n - 1n },
};

export function isIntegerType(type: Type): type is TypeOf<IntegerKind> {
  return Object.hasOwn(INTEGER_BOUNDS, type.kind);
}

/** The values of a type that lists them. */
export function literalsOf(type: Type): Literal[] | undefined {
  if (type.kind === 'enum') return type.cases;
  return 'only' in type ? type.only : undefined;
}

/** The value of the tag in each case of a union. */
export function tagsOf({ tag, cases }: TypeOf<'union'>): Literal[] {
  return cases.map(({ fields }) => literalsOf(fields.find(({ name }) => name === tag)!.type)![0]!);
}

/** Follows a `ref` to the type it names. A definition is never itself a `ref`. */
export function resolveType(type: Type, definitions: Definitions = {}): Type {
  if (type.kind !== 'ref') return type;
  const target = Object.hasOwn(definitions, type.ref) ? definitions[type.ref] : undefined;
  if (!target) throw new Error(`The type \`${type.ref}\` is not defined`);
  return target;
}
