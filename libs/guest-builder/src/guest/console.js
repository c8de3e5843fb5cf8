import { getStderr } from 'wasi:cli/stderr';
import { getStdout } from 'wasi:cli/stdout';
import { building } from './process.js';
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

function show(value, parents = []) {
  if (typeof value === 'string') return parents.length ? JSON.stringify(value) : value;
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return `[Function ${value.name}]`;
  if (typeof value !== 'object' || value === null || value instanceof RegExp) return String(value);
  if (value instanceof Error) return `${value}\n${value.stack}`.trimEnd();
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

function printer(open) {
  return (...values) => {
    if (building) return;
    const line = `${values.map((value) => show(value)).join(' ')}\n`;
    writeAll(open(), encode(line));
  };
}

const [print, warn] = [printer(getStdout), printer(getStderr)];
globalThis.console = { log: print, info: print, debug: print, warn, error: warn, trace: warn };
