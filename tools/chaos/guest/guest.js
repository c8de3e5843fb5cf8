import { call, send, worker } from 'keelson:worker';

// Built twice; the second build has a 1 here.
const VERSION = 0;

const values = [];
let hash = 0;
let balance = 0;

function append(value) {
  for (const character of `${value};`) hash = Math.imul(hash ^ character.charCodeAt(0), 16777619);
  return `${values.push(value)}:${hash >>> 0}`;
}

export const api = {
  append,
  put: (value) => void append(value),
  rehearse: (value) => [append(value), VERSION],
  async relay(value, name, how) {
    const list = worker('list', name);
    if (how === 'call') await call(list).put(value);
    else send(list, how === 'timer' ? { afterMs: 1500 } : {}).put(value);
  },
  read: () => values,
  book: (amount) => (balance += amount),
  /** @read */
  balance: () => balance,
  saveSnapshot: () => Uint8Array.from(values.join(' '), (character) => character.charCodeAt(0)),
  loadSnapshot(bytes) {
    const text = Array.from(bytes, (byte) => String.fromCharCode(byte)).join('');
    if (text) text.split(' ').forEach(append);
  },
};
