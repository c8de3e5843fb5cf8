// All of a call's randomness is the ChaCha20 keystream of one seed, and only that is recorded.
import { createCipheriv, hash } from 'node:crypto';
import { failure, theLimit } from '../failure';
import type { Host } from './host';
import type { HostInterface } from './interface';

const NONCE = new Uint8Array(16);

function draw({ turn, state, options }: Host, length: number | bigint): Buffer {
  if (length > options.limits.guestMemoryBytes) {
    const limit = theLimit(options.limits, 'guestMemoryBytes');
    throw failure('memory', `The guest asked for more random bytes than fit in ${limit}`);
  }
  if (!turn.keystream) {
    const seed = turn.tape.drawSeed() ?? `${state.seed}/${state.madeUpSeeds++}`;
    turn.keystream = createCipheriv('chacha20', hash('sha256', seed, 'buffer'), NONCE);
  }
  return turn.keystream.update(new Uint8Array(Number(length)));
}

const drawU64 = (host: Host): bigint => draw(host, 8).readBigUInt64LE();

export const random: HostInterface = { 'get-random-bytes': draw, 'get-random-u64': drawU64 };

export const insecure: HostInterface = {
  'get-insecure-random-bytes': draw,
  'get-insecure-random-u64': drawU64,
};

export const insecureSeed: HostInterface = {
  'insecure-seed': (host) => [drawU64(host), drawU64(host)],
};
