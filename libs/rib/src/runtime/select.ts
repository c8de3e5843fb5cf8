// Taking values apart: fields, indexes, slices, lengths, and the items of a loop.
import { exactInteger, isJsonObject, shorten } from '@keelson/types';
import { failure, SLOT_BYTES, spendBytes, spendScan, spendSteps, type Frame } from './frame';
import {
  asString,
  blame,
  childInput,
  inputField,
  inputItems,
  keysOf,
  needInteger,
  unexpected,
} from './input';
import { findName } from './names';
import { describeKind, is, type Range, type RecordValue, type Value } from './value';

export function recordField(
  frame: Frame,
  { layout, values }: RecordValue,
  name: string,
): Value | undefined {
  let at = layout.get(name);
  if (at === undefined && frame.loose) {
    spendSteps(frame, layout.size >> 2);
    at = layout.get(findName(name, [...layout.keys()]) ?? name);
  }
  return at === undefined ? undefined : values[at];
}

export function selectField(frame: Frame, value: Value, name: string): Value {
  if (is(value, 'input')) return inputField(frame, value, name);
  let found: Value | undefined;
  if (is(value, 'record')) found = recordField(frame, value, name);
  else if (is(value, 'range') && (name === 'from' || name === 'to' || name === 'inclusive')) {
    found = value[name];
  }
  if (found !== undefined) return found;
  throw failure(frame, 'binding', `${describeKind(value)} has no field \`${shorten(name)}\``);
}

export interface Sequence {
  length: number;
  at(index: number): Value;
}

/** A list, a tuple, a range, or JSON: an array's items, or an object's `(key, value)` pairs. */
export function sequenceOf(frame: Frame, value: Value): Sequence {
  if (is(value, 'list') || is(value, 'tuple')) return value.items as Sequence;
  if (is(value, 'flags')) return value.names as Sequence;
  if (is(value, 'range')) {
    const { from, to, inclusive } = value;
    if (to === undefined) throw failure(frame, 'binding', 'this range has no end');
    const length = Math.max(0, Number(BigInt(to) - BigInt(from)) + Number(inclusive));
    return typeof from === 'number' && typeof to === 'number'
      ? { length, at: (index) => from + index }
      : { length, at: (index) => exactInteger(BigInt(from) + BigInt(index)) };
  }
  if (!is(value, 'input')) throw unexpected(frame, value, 'a list');
  const items = inputItems(frame, value);
  return { length: items.length, at: (index) => childInput(value, index, items[index]) };
}

/** The `(key, value)` pairs of a map. */
export function entriesOf(frame: Frame, value: Value): Sequence {
  if (!is(value, 'input') || !isJsonObject(value.json)) return sequenceOf(frame, value);
  const object = value.json;
  const keys = keysOf(frame, object);
  const at = (index: number): Value => {
    const key = keys[index]!;
    const items = [
      { ...childInput(value, key, key), text: true },
      childInput(value, key, object[key]),
    ];
    return { kind: 'tuple', items };
  };
  return { length: keys.length, at };
}

export function selectIndex(frame: Frame, value: Value, index: Value): Value {
  if (is(index, 'range')) return slice(frame, value, index);
  if (is(value, 'record') || (is(value, 'input') && !Array.isArray(value.json))) {
    const name = asString(index);
    if (name !== undefined) {
      spendScan(frame, name);
      return selectField(frame, value, name);
    }
  }
  const items = sequenceOf(frame, value);
  const at = needInteger(frame, index);
  if (at >= 0 && at < items.length) return items.at(Number(at));
  // Like a field, an item that a request left out is absent, and so may be matched as `none`.
  if (is(value, 'input') && !is(index, 'input')) return childInput(value, Number(at), undefined);
  throw blame(frame, index, `index ${at} is out of range: the list has ${items.length} items`);
}

function slice(frame: Frame, value: Value, { from, to, inclusive }: Range): Value {
  const source = sequenceOf(frame, value);
  const start = Number(from);
  const end = to === undefined ? source.length : Number(to) + Number(inclusive);
  if (start < 0 || start > end || end > source.length) {
    throw blame(
      frame,
      value,
      `the slice ${start}..${end} is out of range: the list has ${source.length} items`,
    );
  }
  spendBytes(frame, (end - start) * SLOT_BYTES);
  return {
    kind: 'list',
    items: Array.from({ length: end - start }, (_, at) => source.at(start + at)),
  };
}

/** A string's length is in code points. */
export function lengthOf(frame: Frame, value: Value): number {
  const text = is(value, 'input') ? value.json : value;
  if (is(value, 'input') && value.content && Array.isArray(text)) return text.length;
  if (typeof text !== 'string') return entriesOf(frame, value).length;
  spendScan(frame, text);
  return text.replace(/[\u{10000}-\u{10ffff}]/gu, '.').length;
}

/** A list whose items agree in kind. JSON from a request is exempt. */
export function makeList(frame: Frame, items: Value[]): Value {
  let first: string | undefined;
  for (const item of items) {
    if (is(item, 'input')) continue;
    const kind = describeKind(item);
    if (kind !== (first ??= kind))
      throw failure(frame, 'binding', `a list cannot mix ${first} and ${kind}`);
  }
  return { kind: 'list', items };
}
