// Variables as JSON, for people: a part of them, of a bounded size (docs/variables.md).
import { readVariable } from '../baseline.js';
import { ACCESSOR, contentOf, isObject, quote } from '../content.js';
import { changes, isCode, variables } from '../scope.js';

const MAX_LENGTH = 200_000;
/** Of a string within something else, and of one that is asked for by its path. */
const [MAX_TEXT_LENGTH, MAX_PAGE_LENGTH] = [1000, 32_000];
/** JSON with longer integers is not read exactly. */
const MAX_DIGITS = 40;

/**
 * A JSON object whose members are yet to be shown. `list` has a key and a value for each. A wrapper's
 * first member is its `entries` or `items`, which count as its own.
 */
class Members {
  constructor(list, type, isWrapper) {
    Object.assign(this, { list, type, isWrapper });
  }
}

const tagged = (type, ...list) => new Members(list, type);
const escape = (key) => (/^\$+(type|more)$/.test(key) ? `$${key}` : key);

/** The first level of a value: a primitive that JSON has, a list, or `Members`. */
function unfold(value) {
  if (value instanceof Members) return value;
  if (value === undefined) return null;
  if (typeof value === 'function') return tagged('function', 'name', String(value.name));
  if (typeof value === 'symbol') return tagged('symbol', 'value', value.description);
  if (typeof value === 'number' && !isFinite(value)) return tagged('number', 'value', `${value}`);
  if (typeof value === 'bigint' && `${value}`.length > MAX_DIGITS) {
    return tagged('bigint', 'value', `${value}`);
  }
  if (!isObject(value)) return value;
  const content = value !== globalThis && contentOf(value);
  if (!content) return tagged('unknown');
  const { type, head, items, fields } = content;
  if (items === value) return value;
  if (type.opaque) return tagged(type.name);
  const list = [];
  if (type.kind === 'Map') list.push('entries', entriesOf(items));
  else if (type.kind === 'Set') list.push('items', items);
  else if (type.kind === 'Date') list.push('value', Date.prototype.toJSON.call(value));
  else if (type.kind === 'RegExp') list.push('value', `/${head.join('/')}`);
  else if (type.kind === 'ArrayBuffer') list.push('items', new Items(new Uint8Array(value)));
  else if (type.kind === 'DataView') list.push('items', new Items(new Uint8Array(...head)));
  else if (ArrayBuffer.isView(value)) list.push('items', new Items(value));
  else if (head.length > 0 && type.kind !== 'Error') list.push('value', head[0]);
  const isWrapper = list.length > 0 && list[0] !== 'value';
  for (let at = 0; at < fields.length; at += 3) {
    list.push(String(fields[at]), fields[at + 2] & ACCESSOR ? tagged('accessor') : fields[at + 1]);
  }
  return new Members(list, type.name === 'Object' ? undefined : type.name, isWrapper);
}

/** A typed array that is to be shown as a list. */
class Items extends Members {}

function entriesOf(items) {
  if (items.every((each, at) => at % 2 || typeof each === 'string')) return new Members(items);
  return Array.from({ length: items.length / 2 }, (_each, at) => items.slice(2 * at, 2 * at + 2));
}

const listOf = (shown) => (shown instanceof Items ? shown.list : Array.isArray(shown) && shown);

/** `[value]`, or nothing. The step to a map's `entries` or a set's `items` may be left out. */
function memberOf(value, step) {
  const shown = unfold(value);
  const items = listOf(shown);
  if (items) return /^(0|[1-9]\d*)$/.test(step) && step < items.length ? [items[step]] : undefined;
  if (!isObject(shown)) return undefined;
  const { list, isWrapper } = shown;
  for (let at = 0; at < list.length; at += 2) {
    if (list[at] === step || (step[0] === '$' && escape(list[at]) === step)) return [list[at + 1]];
  }
  return isWrapper ? memberOf(list[1], step) : undefined;
}

/** Gives JSON. Throws a string if there is nothing at the path. */
export function show({ path, depth, offset, count }) {
  const { changed } = changes();
  const all = new Set([...variables.values(), ...changed]);
  const named = [...all].flatMap((each) => {
    const value = readVariable(each);
    const isUnset = value === undefined && each.name.startsWith('globalThis.');
    return (isUnset || isCode(value)) && !changed.has(each) ? [] : [each.name, value];
  });
  const start = path.reduce((value, step, at) => {
    const found = memberOf(value, step);
    if (found) return found[0];
    throw at === 0
      ? `there is no variable ${quote(step)}`
      : `there is no ${quote(step)} in \`${path.slice(0, at).join('.')}\``;
  }, new Members(named));

  let room = MAX_LENGTH;
  const spend = (text) => ((room -= text.length + 1), text);
  const parents = [];

  /** `from` is set for the value at the path, and for its entries. */
  function write(value, level, from) {
    if (parents.includes(value)) return spend('{"$type":"cycle"}');
    const shown = unfold(value);
    if (typeof shown === 'string') return spend(writeText(shown, from));
    if (!isObject(shown)) return spend(String(shown));
    const items = listOf(shown);
    const { list, type, isWrapper } = items ? {} : shown;
    const total = items ? items.length : list.length / 2;
    const parts = type ? [spend(`"$type":${quote(type.slice(0, MAX_TEXT_LENGTH))}`)] : [];
    // Each variable is named, however large those before it are.
    const isRoot = value === start && path.length === 0;
    let at = isWrapper ? 0 : (from ?? 0);
    const end = level < depth ? Math.min(total, at + count) : at;
    parents.push(value);
    for (; at < end && (room > 0 || isRoot); at++) {
      if (items) parts.push(write(items[at], level + 1));
      else {
        const key = spend(quote(escape(list[2 * at].slice(0, MAX_TEXT_LENGTH))));
        const place = isWrapper && at === 0 ? [level, from] : [level + 1];
        parts.push(`${key}:${write(list[2 * at + 1], ...place)}`);
      }
    }
    parents.pop();
    const more = at < total && `"$more":${total - at}`;
    if (more) parts.push(spend(items ? `{${more}}` : more));
    room -= 2;
    return items ? `[${parts}]` : `{${parts}}`;
  }

  function writeText(text, from) {
    const end =
      (from ?? 0) + (from !== undefined ? MAX_PAGE_LENGTH : room > 0 ? MAX_TEXT_LENGTH : 20);
    const part = quote(text.slice(from, end));
    return end >= text.length
      ? part
      : `{"$type":"string","value":${part},"$more":${text.length - end}}`;
  }

  return write(start, 0, offset);
}
