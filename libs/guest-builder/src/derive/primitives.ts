// Strings, numbers and booleans, and unions of them, in the type model.
import { INTEGER_BOUNDS, type IntegerKind, type Literal, type Type } from '@keelson/types';
import ts from 'typescript';
import { NUMBER_TYPES, widthKey } from '../worker-module';

const SORTS = [
  [ts.TypeFlags.StringLike, 'string'],
  [ts.TypeFlags.NumberLike, 'number'],
  [ts.TypeFlags.BigIntLike, 'bigint'],
  [ts.TypeFlags.BooleanLike, 'boolean'],
] as const;

export interface Primitive {
  sort: (typeof SORTS)[number][1];
  literal?: Literal;
  /** `u32`, or another of the named number types. */
  width?: string;
}

/** A brand, as in `string & { id: true }`, does not exist at run time. */
export function primitiveOf(checker: ts.TypeChecker, type: ts.Type): Primitive | undefined {
  for (const part of type.isIntersection() ? type.types : [type]) {
    const [, sort] = SORTS.find(([flags]) => part.flags & flags) ?? [];
    if (!sort) continue;
    const width = type.isIntersection()
      ? NUMBER_TYPES.find((name) => type.getProperty(widthKey(name)))
      : undefined;
    if (sort === 'boolean') return { sort, literal: checker.typeToString(part) === 'true' };
    const isListed = part.isStringLiteral() || part.isNumberLiteral();
    return { sort, width, literal: isListed ? part.value : undefined };
  }
  return undefined;
}

/** The type of just these values, which are all of one sort. */
export function typeOfLiterals(literals: Literal[]): Type {
  if (typeof literals[0] === 'string') return { kind: 'enum', cases: literals as string[] };
  if (typeof literals[0] === 'number') return { kind: 'f64', only: literals as number[] };
  return literals.length > 1 ? { kind: 'bool' } : { kind: 'bool', only: literals as boolean[] };
}

/** The members are all of one sort. */
export function typeOfPrimitives(members: Primitive[]): Type {
  const { sort } = members[0]!;
  const open = members.filter(({ literal }) => literal === undefined);
  if (open.length === 0)
    return typeOfLiterals([...new Set(members.map(({ literal }) => literal!))]);
  if (sort === 'string') return { kind: 'string' };
  // `count || 0` is a `u32`, and `found ? index : -1` is not.
  const { width } = open[0]!;
  const bounds = INTEGER_BOUNDS[width as IntegerKind] as { min: bigint; max: bigint } | undefined;
  const fits = ({ literal, width: own }: Primitive): boolean =>
    typeof literal === 'number'
      ? !bounds || (Number.isInteger(literal) && literal >= bounds.min && literal <= bounds.max)
      : own === width;
  return { kind: width && members.every(fits) ? width : sort === 'bigint' ? 's64' : 'f64' } as Type;
}
