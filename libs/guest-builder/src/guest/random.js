// QuickJS seeds `Math.random` during the build, so all workers would draw the same numbers.
import { getRandomBytes, getRandomU64 } from 'wasi:random/random';
import { building, note } from './building.js';

const MAX_NOTED_DRAWS = 200;
const FRAMES = 50;
/** Kept in memory, where the builder finds them. */
const draws = new Set();
let drawCount = 0;

/** What top-level code draws is the same in every worker, and the build warns of it. */
export function noteDraw() {
  if (!building || ++drawCount > MAX_NOTED_DRAWS) return;
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = FRAMES;
  const places = String(new Error().stack).match(/(?<=\().+:\d+(?=\)$)/gm) ?? [];
  Error.stackTraceLimit = limit;
  const place = places.find((each) => !each.includes('node_modules/')) ?? places[0];
  if (place) draws.add(note('draw', place));
}

Math.random = () => {
  noteDraw();
  return Number(getRandomU64() >> 11n) / 2 ** 53;
};

export function getRandomValues(array) {
  noteDraw();
  const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
  bytes.set(getRandomBytes(BigInt(bytes.length)));
  return array;
}

export function randomUUID() {
  const bytes = getRandomValues(new Uint8Array(16));
  bytes[6] = (bytes[6] & 0x0f) | 0x40;
  bytes[8] = (bytes[8] & 0x3f) | 0x80;
  return bytes.toHex().replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

globalThis.crypto = { getRandomValues, randomUUID };
