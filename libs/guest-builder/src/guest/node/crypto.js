// Hashes, HMAC, PBKDF2 and randomness. Ciphers and signatures are in `crypto.subtle`.
import { ask } from '../host.js';
import { getRandomValues, randomUUID } from '../random.js';
import { bytesOf } from '../text.js';
import '../web/subtle.js';
import { Buffer } from './buffer.js';

export { getRandomValues, randomUUID };
export const webcrypto = crypto;
export const { subtle } = crypto;

export class KeyObject {
  type = 'secret';
  #bytes;

  constructor(bytes) {
    this.#bytes = bytes;
    this.symmetricKeySize = bytes.length;
  }

  export() {
    return Buffer.from(this.#bytes);
  }
}

/** A copy, which later changes to the input do not reach. */
function bufferOf(data, encoding) {
  if (typeof data === 'string') return Buffer.from(data, encoding);
  if (data instanceof KeyObject) return data.export();
  if (data instanceof ArrayBuffer || ArrayBuffer.isView(data)) return Buffer.from(bytesOf(data));
  throw new TypeError('The data must be a string or bytes');
}

function encoded(bytes, encoding) {
  const buffer = Buffer.from(bytes);
  return encoding && encoding !== 'buffer' ? buffer.toString(encoding) : buffer;
}

class Hash {
  #digest;
  #chunks;

  constructor(digest, chunks = []) {
    [this.#digest, this.#chunks] = [digest, chunks];
  }

  update(data, encoding) {
    this.#unfinished().push(bufferOf(data, encoding));
    return this;
  }

  copy() {
    return new Hash(this.#digest, [...this.#unfinished()]);
  }

  digest(encoding) {
    const bytes = this.#digest(Buffer.concat(this.#unfinished()));
    this.#chunks = undefined;
    return encoded(bytes, encoding);
  }

  #unfinished() {
    if (!this.#chunks) throw new Error('Digest already called');
    return this.#chunks;
  }
}

const GUESS = new Uint8Array(32);

export const createSecretKey = (key, encoding) => new KeyObject(bufferOf(key, encoding));
export const createHash = (name) => new Hash((bytes) => ask('hash', [name, bytes], GUESS));
export const hash = (name, data, encoding = 'hex') =>
  createHash(name).update(data).digest(encoding);

export function createHmac(name, key, options) {
  const secret = bufferOf(key, options?.encoding);
  return new Hash((bytes) => ask('hmac', [name, secret, bytes], GUESS));
}

export const pbkdf2Sync = (password, salt, iterations, length, name) =>
  encoded(ask('pbkdf2', [bufferOf(password), bufferOf(salt), iterations, length, name], GUESS));

/** With a function as its last argument, it gives its result to that. */
const calling =
  (func) =>
  (...args) => {
    if (typeof args.at(-1) !== 'function') return func(...args);
    const callback = args.pop();
    const result = func(...args);
    queueMicrotask(() => callback(null, result));
  };

export const pbkdf2 = calling(pbkdf2Sync);
export const randomBytes = calling((length) => getRandomValues(Buffer.alloc(length)));

export function randomFillSync(target, offset = 0, length = undefined) {
  const itemBytes = target.BYTES_PER_ELEMENT ?? 1;
  const end = length === undefined ? undefined : (offset + length) * itemBytes;
  getRandomValues(bytesOf(target).subarray(offset * itemBytes, end));
  return target;
}

export const randomInt = calling((...bounds) => {
  const [min, max] = bounds.length > 1 ? bounds : [0, ...bounds];
  const [range, all] = [max - min, 2 ** 48];
  if (!Number.isSafeInteger(min) || !Number.isSafeInteger(max) || range <= 0 || range >= all) {
    throw new RangeError('randomInt needs whole numbers less than 2 ** 48 apart, the lower first');
  }
  for (;;) {
    const drawn = randomBytes(6).readUIntBE(0, 6);
    if (drawn < all - (all % range)) return min + (drawn % range);
  }
});

export function timingSafeEqual(first, second) {
  const [left, right] = [bytesOf(first), bytesOf(second)];
  if (left.length !== right.length) {
    throw new RangeError('Input buffers must have the same byte length');
  }
  return left.reduce((differences, byte, at) => differences | (byte ^ right[at]), 0) === 0;
}
