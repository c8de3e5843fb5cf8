// As `javascript-values.ts`, for a receiver whose interface is derived from TypeScript. Its values
// are spelt as their JSON is, apart from what JSON lacks.
import {
  getField,
  tagsOf,
  type Json,
  type JsonObject,
  type Literal,
  type Type,
} from '@keelson/types';
import { pack, toJavaScript } from './javascript-values';

/** Takes a value in its canonical form, and gives it packed. */
export function toTypeScript(type: Type, value: Json): Json {
  const object = value as JsonObject;
  switch (type.kind) {
    case 'string':
      return type.inGuest === 'Date' ? `$d${value as string}` : pack(value);
    case 'list':
      if (type.element.kind === 'u8' && !type.inGuest) return toJavaScript(type, value);
      return (value as Json[]).map((item) => toTypeScript(type.element, item));
    case 'tuple':
      return type.items.map((item, at) => toTypeScript(item, (value as Json[])[at]!));
    case 'option':
      if (value !== null) return toTypeScript(type.inner, value);
      return type.inGuest ? '$u' : null;
    case 'map':
      return Object.fromEntries(
        Object.entries(object).map(([key, each]) => [key, toTypeScript(type.value, each)]),
      );
    case 'record':
      return Object.fromEntries(
        type.fields.flatMap(({ name, type: inner }) => {
          const field = getField(object, name);
          return field === undefined ? [] : [[name, toTypeScript(inner, field)]];
        }),
      );
    case 'union':
      return toTypeScript(type.cases[tagsOf(type).indexOf(object[type.tag] as Literal)]!, value);
    default:
      return toJavaScript(type, value);
  }
}
