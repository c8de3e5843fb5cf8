import { emit, self } from 'keelson:worker';

const lines = [];

export function post(text) {
  lines.push(text);
  emit('posted', { text });
  if (text === 'fail') throw new Error('It failed after emitting');
  return lines.length;
}

export function flood(count, length) {
  const data = 'x'.repeat(length);
  for (let done = 0; done < count; done++) emit('flood', data);
}

export function close() {
  emit('closing', null);
  emit('closed', null);
  self.delete();
}

/** @read */
export const all = () => lines;

/** @read */
export const size = () => lines.length;

/** Differs each time that it is run. @read */
export const roll = () => crypto.randomUUID();
