// QuickJS seeds `Math.random` during the build, so all workers would draw the same numbers.
import { getRandomBytes, getRandomU64 } from 'wasi:random/random';

Math.random = () => Number(getRandomU64() >> 11n) / 2 ** 53;

function getRandomValues(array) {
  const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
  bytes.set(getRandomBytes(BigInt(bytes.length)));
  return array;
}

function randomUUID() {
  const bytes = getRandomValues(new Uint8Array(16));
  bytes[6] = (bytes[6] & 0x0f) | 0x40;
  bytes[8] = (bytes[8] & 0x3f) | 0x80;
  const hex = Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
  return hex.replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

globalThis.crypto = { getRandomValues, randomUUID };
