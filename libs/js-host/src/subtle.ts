// `crypto.subtle`. The host keeps no key: a guest holds each whole, and sends it with each question.
import { KeyObject, subtle as real } from 'node:crypto';
import { types } from 'node:util';
import { boundDerivation } from './digests';
import { atMost, type Topic, type Variability } from './topic';

type Members = Record<string, unknown>;
type Key = Pick<CryptoKey, 'type' | 'algorithm' | 'extractable' | 'usages'> & {
  material: Uint8Array;
};

const METHODS =
  /^(digest|sign|verify|(en|de)crypt|(generate|import|export|wrap|unwrap|derive)Key|deriveBits)$/;
const FORMATS = { secret: 'raw', public: 'spki', private: 'pkcs8' } as const;
/** Which argument says whether the key that a method makes may be exported. */
const EXTRACTABLE_AT: Record<string, number> = {
  generateKey: 1,
  importKey: 3,
  deriveKey: 3,
  unwrapKey: 5,
};
const MAX_MODULUS_BITS = 4096;
const MAX_SECRET_BITS = 65_536;
/** What `deriveKey` needs at most when it is given no length: a block of SHA-512. */
const DEFAULT_DERIVED_BITS = 1024;

const nameOf = (algorithm: unknown): string =>
  String((algorithm as Members | undefined)?.name ?? algorithm).toUpperCase();

/** Whatever is recorded is in the journal, so an answer that holds a secret is, only if it must be. */
function variability(method: string, args: unknown[]): Variability {
  if (method === 'generateKey') return 'always';
  if (method === 'sign') return /^(HMAC|RSASSA|ED)/.test(nameOf(args[0])) ? 'never' : 'always';
  if (method === 'encrypt' || method === 'wrapKey') {
    return nameOf(args[method === 'encrypt' ? 0 : 3]).startsWith('RSA') ? 'always' : 'never';
  }
  const isPublic = (args[1] as { key?: Key } | undefined)?.key?.type === 'public';
  return method === 'exportKey' && isPublic ? 'by-version' : 'never';
}

function checkBounds(method: string, args: unknown[]): void {
  const { modulusLength, length, iterations } = Object(args[0]) as Members;
  if (method === 'generateKey') {
    atMost(Number(modulusLength), MAX_MODULUS_BITS, 'bits in a new RSA key');
    atMost(Number(length), MAX_SECRET_BITS, 'bits in a new secret key');
  } else if (method.startsWith('derive')) {
    const bits = method === 'deriveBits' ? args[2] : (Object(args[2]) as Members).length;
    boundDerivation(Number(iterations ?? 1), Number(bits ?? DEFAULT_DERIVED_BITS) / 8);
  }
}

/** A key is an argument, or a member of one, as the other party's is in ECDH. */
async function withKeys(value: unknown, depth = 0): Promise<unknown> {
  if (typeof value !== 'object' || !value || ArrayBuffer.isView(value) || Array.isArray(value)) {
    return value;
  }
  if ('key' in value) {
    const { type, material, algorithm, extractable, usages } = value.key as Key;
    return real.importKey(FORMATS[type], material as never, algorithm, extractable, usages);
  }
  if (depth > 0) return value;
  const members = Object.entries(value).map(async ([name, each]) => [
    name,
    await withKeys(each, 1),
  ]);
  return Object.fromEntries(await Promise.all(members));
}

function heldForm(key: CryptoKey, extractable: unknown, raw?: unknown): { key: Key } {
  const { type, algorithm, usages } = key;
  const options = type === 'secret' ? undefined : { type: FORMATS[type], format: 'der' };
  const material = (raw ?? KeyObject.from(key).export(options as never)) as Uint8Array;
  return { key: { type, algorithm, extractable: Boolean(extractable), usages, material } };
}

const invoke = (method: string, args: unknown[]): Promise<unknown> =>
  (real[method as 'digest'] as (...args: unknown[]) => Promise<unknown>)(...args);

/**
 * The guest needs the material of every key, and Node deprecates giving up one that may not be
 * exported. So it is asked for one that may be, unless the algorithm or a JWK forbids that.
 */
async function makeKeys(method: string, args: unknown[], at: number): Promise<unknown> {
  const made = await invoke(method, args.toSpliced(at, 1, true)).catch(() => invoke(method, args));
  const raw = method === 'importKey' && args[0] === 'raw' ? args[1] : undefined;
  if (types.isCryptoKey(made))
    return heldForm(made as CryptoKey, args[at], made.extractable ? undefined : raw);
  const { publicKey, privateKey } = made as CryptoKeyPair;
  return { publicKey: heldForm(publicKey, true), privateKey: heldForm(privateKey, args[at]) };
}

async function run(method: string, args: unknown[]): Promise<unknown> {
  if (!METHODS.test(method)) throw new TypeError(`crypto.subtle has no ${method}`);
  checkBounds(method, args);
  const given = await Promise.all(args.map((each) => withKeys(each)));
  if (method in EXTRACTABLE_AT) return makeKeys(method, given, EXTRACTABLE_AT[method]!);
  const result = await invoke(method, given);
  // The order of a JWK's members is no part of the standard.
  if (!Object.hasOwn(Object(result), 'kty')) return result;
  return Object.fromEntries(Object.entries(result as Members).sort());
}

export const subtle: Topic = { variability, run };
