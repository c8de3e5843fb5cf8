import type { Type } from '@keelson/types';

export const SCALARS: ReadonlyMap<string, Type> = new Map<string, Type>([
  ['Boolean', { kind: 'bool' }],
  ['Integer', { kind: 's64' }],
  ['Float', { kind: 'f64' }],
  ['String', { kind: 'string' }],
  ['Date', { kind: 'string', format: 'date' }],
  ['Time', { kind: 'string', format: 'time' }],
  ['DateTime', { kind: 'string', format: 'date-time' }],
  ['UUID', { kind: 'string', format: 'uuid' }],
  ['None', { kind: 'unit' }],
]);

/** Names that no definition may take. `Option` is not one: a type of that name hides the alias. */
export const BUILTIN_NAMES: readonly string[] = [...SCALARS.keys(), 'Nullable', 'Result'];

/** The builtin that a scalar type was written as. */
export function scalarName(type: Type): string {
  const format = type.kind === 'string' ? type.format : undefined;
  for (const [name, scalar] of SCALARS) {
    if (scalar.kind === 'string' && format && scalar.format === format) return name;
  }
  const kind = type.kind === 'f32' ? 'f64' : type.kind;
  return [...SCALARS].find(([, scalar]) => scalar.kind === kind)?.[0] ?? 'T';
}
