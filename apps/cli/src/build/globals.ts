// JavaScript that runs inside a guest, before the guest's own. Top-level code runs once, during the
// build, and every worker starts from its result; so nothing here keeps what WASI gave it.

export function commonGlobals(wasiVersion: string): string {
  return `import { getArguments, getEnvironment } from 'wasi:cli/environment@${wasiVersion}';

let building = true;
export function finishBuilding() {
  building = false;
}

globalThis.process = {
  get env() {
    return building ? {} : Object.fromEntries(getEnvironment());
  },
  get argv() {
    return building ? [] : getArguments();
  },
};
`;
}

/** QuickJS has the language and little else, and seeds `Math.random` once for all workers. */
export function quickJsGlobals(wasiVersion: string): string {
  return String.raw`
import { getStderr } from 'wasi:cli/stderr@${wasiVersion}';
import { getStdout } from 'wasi:cli/stdout@${wasiVersion}';
import { getRandomBytes, getRandomU64 } from 'wasi:random/random@${wasiVersion}';

Math.random = () => Number(getRandomU64() >> 11n) / 2 ** 53;

globalThis.crypto = {
  getRandomValues(array) {
    const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
    bytes.set(getRandomBytes(BigInt(bytes.length)));
    return array;
  },
  randomUUID() {
    const bytes = crypto.getRandomValues(new Uint8Array(16));
    bytes[6] = (bytes[6] & 0x0f) | 0x40;
    bytes[8] = (bytes[8] & 0x3f) | 0x80;
    const hex = Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
    return hex.replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  },
};

function encode(text) {
  const binary = unescape(encodeURIComponent(String(text).toWellFormed()));
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return bytes;
}

globalThis.TextEncoder = class TextEncoder {
  encoding = 'utf-8';
  encode(text = '') {
    return encode(text);
  }
};

globalThis.TextDecoder = class TextDecoder {
  encoding = 'utf-8';
  constructor(label = 'utf-8') {
    if (!/^utf-?8$/i.test(label)) throw new RangeError('Only UTF-8 can be decoded');
  }
  decode(input = new ArrayBuffer(0)) {
    const bytes = new Uint8Array(input.buffer ?? input, input.byteOffset, input.byteLength);
    let binary = '';
    for (let at = 0; at < bytes.length; at += 4096) {
      binary += String.fromCharCode(...bytes.subarray(at, at + 4096));
    }
    try {
      return decodeURIComponent(escape(binary)).replace(/^\uFEFF/, '');
    } catch {
      throw new TypeError('The bytes are not valid UTF-8');
    }
  }
};

function show(value, parents = []) {
  if (typeof value === 'string') return parents.length ? JSON.stringify(value) : value;
  if (typeof value === 'bigint') return value + 'n';
  if (typeof value === 'function') return '[Function ' + value.name + ']';
  if (typeof value !== 'object' || value === null || value instanceof RegExp) return String(value);
  if (value instanceof Error) return (value + '\n' + value.stack).trimEnd();
  if (value instanceof Date) return String(value.toJSON());
  if (parents.includes(value)) return '[Circular]';
  if (parents.length > 5) return '...';
  const inner = (item) => show(item, [...parents, value]);
  const list = (open, items, close) => open + (items.length ? ' ' + items.join(', ') + ' ' : '') + close;
  if (value instanceof Map) return list('Map {', [...value].map((pair) => pair.map(inner).join(' => ')), '}');
  if (value instanceof Set) return list('Set {', [...value].map(inner), '}');
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return list('[', Array.from(value, inner), ']');
  return list('{', Object.entries(value).map(([key, item]) => key + ': ' + inner(item)), '}');
}

const printer = (open) => (...values) => {
  if (building) return;
  const bytes = encode(values.map((value) => show(value)).join(' ') + '\n');
  const stream = open();
  try {
    // WASI takes at most 4096 bytes in one blocking write.
    for (let at = 0; at < bytes.length; at += 4096) {
      stream.blockingWriteAndFlush(bytes.slice(at, at + 4096));
    }
  } finally {
    stream[Symbol.dispose]();
  }
};
const [print, warn] = [printer(getStdout), printer(getStderr)];
globalThis.console = { log: print, info: print, debug: print, warn, error: warn, trace: warn };
`;
}
