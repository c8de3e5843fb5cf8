// The JSON of options. `some(x)` is written as `x`, unless that could be taken for `none`.
import { isJsonObject, type Json } from './json';
import type { Type } from './model';

export function isSomeWrapper(value: Json | undefined): value is { some: Json } {
  return isJsonObject(value) && Object.hasOwn(value, 'some') && Object.keys(value).length === 1;
}

/** The JSON of `some(value)`, for an option whose inner type is `inner`. */
export function wrapSome(inner: Type, value: Json): Json {
  return inner.kind === 'option' && (value === null || isSomeWrapper(value))
    ? { some: value }
    : value;
}

/** The inner value of an option's JSON that is not `null`. */
export function unwrapSome(inner: Type, value: Json): Json {
  return inner.kind === 'option' && isSomeWrapper(value) ? value.some : value;
}
