import { getStderr } from 'wasi:cli/stderr';
import { getStdout } from 'wasi:cli/stdout';
import { building } from './building.js';
import { encode } from './text.js';

/** WASI takes no more in one blocking write. */
const WRITE_BYTES = 4096;

/** Writes the bytes and closes the stream. */
export function writeAll(stream, bytes) {
  try {
    for (let at = 0; at < bytes.length; at += WRITE_BYTES) {
      stream.blockingWriteAndFlush(bytes.slice(at, at + WRITE_BYTES));
    }
  } finally {
    stream[Symbol.dispose]();
  }
}

export function show(value, parents = []) {
  if (typeof value === 'string') return parents.length ? JSON.stringify(value) : value;
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return `[Function ${value.name}]`;
  if (typeof value !== 'object' || value === null || value instanceof RegExp) return String(value);
  if (value instanceof Error) return `${value}\n${value.stack}`.trimEnd();
  if (/^URL(SearchParams)?$/.test(value[Symbol.toStringTag])) return String(value);
  if (value instanceof Date) return String(value.toJSON());
  if (parents.includes(value)) return '[Circular]';
  if (parents.length > 5) return '...';
  const inner = (item) => show(item, [...parents, value]);
  const list = (open, items, close) => open + (items.length ? ` ${items.join(', ')} ` : '') + close;
  if (value instanceof Set) return list('Set {', [...value].map(inner), '}');
  if (Array.isArray(value) || ArrayBuffer.isView(value)) {
    return list('[', Array.from(value, inner), ']');
  }
  const isMap = value instanceof Map;
  const pairs = isMap
    ? [...value].map((pair) => pair.map(inner).join(' => '))
    : Object.entries(value).map(([key, item]) => `${key}: ${inner(item)}`);
  return list(isMap ? 'Map {' : '{', pairs, '}');
}

const numeric = (convert) => (value) =>
  typeof value === 'bigint'
    ? show(value)
    : String(typeof value === 'symbol' ? NaN : convert(value));
const SPECIFIERS = {
  s: (value) => show(value),
  d: numeric(Number),
  i: numeric(parseInt),
  f: numeric(parseFloat),
  j: (value) => JSON.stringify(value),
  o: (value) => show(value, [null]),
  O: (value) => show(value, [null]),
  c: () => '',
};

export function format(values) {
  const rest = values.slice(1);
  if (typeof values[0] !== 'string' || rest.length === 0) {
    return values.map((value) => show(value)).join(' ');
  }
  const filled = values[0].replace(/%([sdifjoOc%])/g, (whole, letter) => {
    if (letter === '%') return letter;
    return rest.length > 0 ? SPECIFIERS[letter](rest.shift()) : whole;
  });
  return [filled, ...rest.map((value) => show(value))].join(' ');
}

/** `console.group` changes it. */
export const margin = { text: '' };

function printer(open) {
  return (...values) => {
    if (building) return;
    const text = format(values);
    writeAll(open(), encode(`${margin.text ? text.replace(/^/gm, margin.text) : text}\n`));
  };
}

const [print, warn] = [printer(getStdout), printer(getStderr)];
globalThis.console = { log: print, info: print, debug: print, warn, error: warn, trace: warn };
