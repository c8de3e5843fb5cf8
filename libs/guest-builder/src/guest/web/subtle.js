// `crypto.subtle`, as Node has it. The host does the work at once, so no call waits for a turn.
import '../event-loop.js';
import { ask } from '../host.js';
import { Promise } from '../promise.js';
import { noteDraw } from '../random.js';

const METHODS =
  'decrypt deriveBits deriveKey digest encrypt exportKey generateKey importKey sign unwrapKey verify wrapKey';

/** Each key as the host gave it, with its material. */
const held = new WeakMap();

class CryptoKey {
  constructor() {
    throw new TypeError('A key comes from importKey, generateKey or deriveKey');
  }

  get [Symbol.toStringTag]() {
    return 'CryptoKey';
  }
}

for (const name of ['type', 'extractable', 'algorithm', 'usages']) {
  Object.defineProperty(CryptoKey.prototype, name, {
    enumerable: true,
    get() {
      return held.get(this)?.[name];
    },
  });
}

/** A key is an argument, or a member of one, as the other party's is in ECDH. */
function toHost(value) {
  if (held.has(value)) return { key: held.get(value) };
  return held.has(value?.public) ? { ...value, public: toHost(value.public) } : value;
}

function fromHost(value) {
  if (value?.privateKey) {
    return { publicKey: fromHost(value.publicKey), privateKey: fromHost(value.privateKey) };
  }
  if (!value?.key) return value;
  const key = Object.create(CryptoKey.prototype);
  held.set(key, value.key);
  return key;
}

class SubtleCrypto {}

for (const method of METHODS.split(' ')) {
  SubtleCrypto.prototype[method] = (...args) =>
    new Promise((resolve) => {
      if (method === 'generateKey') noteDraw();
      resolve(fromHost(ask('subtle', [method, args.map(toHost)])));
    });
}

crypto.subtle = new SubtleCrypto();
Object.assign(globalThis, { CryptoKey, SubtleCrypto });
