// Names for types in languages that have no namespaces or generics.
import type { Definitions, Type } from '@keelson/types';
import { scalarName } from './resolve/builtins';

/** Gives each name asked for, with a number after it if it is taken. */
export type Namer = (wanted: string) => string;

export function createNamer(
  reserved: Iterable<string> = [],
  fold: (name: string) => string = (name) => name,
): Namer {
  const taken = new Map([...reserved].map((name) => [fold(name), 1]));
  return (wanted) => {
    let name = wanted;
    let count = taken.get(fold(wanted)) ?? 1;
    while (taken.has(fold(name))) name = `${wanted}${++count}`;
    taken.set(fold(name), 1).set(fold(wanted), count);
    return name;
  };
}

export const upperFirst = (name: string): string => name.charAt(0).toUpperCase() + name.slice(1);

/** `OutOfStock` and `HTTPError` as `out_of_stock` and `http_error`. */
export function snakeCase(name: string): string {
  return name.replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, '_').toLowerCase();
}

export function camelCase(words: string[]): string {
  const [first = '', ...rest] = words.flatMap((word) => snakeCase(word).split('_'));
  return first + rest.map(upperFirst).join('');
}

const lastSegment = (dotted: string): string => upperFirst(dotted.split('.').at(-1)!);

const MAX_LABEL_LENGTH = 80;

/** A type in one word, such as `ItemList`. Different types may share one. */
export function typeLabel(type: Type): string {
  const label = (inner: Type): string => typeLabel(inner).slice(0, MAX_LABEL_LENGTH);
  switch (type.kind) {
    case 'ref':
      return lastSegment(type.ref).slice(0, MAX_LABEL_LENGTH);
    case 'list':
      return `${label(type.element)}List`;
    case 'map':
      return `${label(type.key)}To${label(type.value)}`;
    case 'option':
      return `Nullable${label(type.inner)}`;
    default:
      return scalarName(type);
  }
}

/** Each definition's own name, with its namespaces in front only where two share a name. */
export function flatNames(definitions: Definitions, namer: Namer): Map<string, string> {
  const names = new Map<string, string>();
  for (const [short, keys] of Map.groupBy(Object.keys(definitions), lastSegment)) {
    for (const key of keys) {
      names.set(key, namer(keys.length === 1 ? short : key.split('.').map(upperFirst).join('')));
    }
  }
  return names;
}

/** Equal for types that differ only in their options. */
export function shapeOf(type: Type): string {
  switch (type.kind) {
    case 'ref':
      return type.ref;
    case 'list':
      return `[${shapeOf(type.element)}]`;
    case 'map':
      return `{${shapeOf(type.key)}:${shapeOf(type.value)}}`;
    case 'option':
      return `${shapeOf(type.inner)}?`;
    default:
      return `${scalarName(type)}/${type.kind}`;
  }
}
