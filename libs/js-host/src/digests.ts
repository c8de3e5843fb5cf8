// The parts of `node:crypto` that give their result at once.
import { createHmac, hash, pbkdf2 } from 'node:crypto';
import { promisify } from 'node:util';
import { atMost, type Topic } from './topic';

const MAX_ROUNDS = 5_000_000;
/** PBKDF2 does all of its iterations for each block of its output, and SHA-1's are the shortest. */
const BLOCK_BYTES = 20;
const MAX_DERIVED_BYTES = 65_536;

export function boundDerivation(iterations: number, lengthBytes: number): void {
  atMost(lengthBytes, MAX_DERIVED_BYTES, 'bytes to be derived');
  const rounds = iterations * Math.ceil(lengthBytes / BLOCK_BYTES);
  atMost(rounds, MAX_ROUNDS, `iterations of PBKDF2, counted for each ${BLOCK_BYTES} bytes derived`);
}

const fixed = (run: Topic['run']): Topic => ({ variability: () => 'never', run });

export const digests = {
  hash: fixed((name: string, bytes: Uint8Array) => hash(name, bytes, 'buffer')),
  hmac: fixed((name: string, key: Uint8Array, bytes: Uint8Array) =>
    createHmac(name, key).update(bytes).digest(),
  ),
  pbkdf2: fixed(
    (password: Uint8Array, salt: Uint8Array, iterations: number, length: number, name: string) => {
      boundDerivation(iterations, length);
      return promisify(pbkdf2)(password, salt, iterations, length, name);
    },
  ),
};
