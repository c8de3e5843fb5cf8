import { call, cancel, emit, self, send, worker } from 'keelson:worker';

const lines = [];
const kept = {};
let left = 10;

function attempt(work) {
  try {
    return work();
  } catch (error) {
    return error instanceof Error ? error.message : 'no Error';
  }
}

const atTopLevel = [
  () => send(self).addLine('early'),
  () => call(worker('peer', 'other')).lines(),
  () => emit('early'),
  () => self.name,
].map(attempt);

function show(_key, value) {
  if (typeof value === 'bigint') return `${value}n`;
  return value instanceof Uint8Array ? `bytes ${value}` : value;
}

export const api = {
  async evaluate(source) {
    const scope = { call, cancel, emit, self, send, worker, attempt, atTopLevel, fetch, kept };
    const value = await new Function(...Object.keys(scope), source)(...Object.values(scope));
    return JSON.stringify(value ?? null, show);
  },
  addLine(line) {
    console.log(line);
    lines.push(line);
  },
  lines: () => lines,
  echo: (parcel) => parcel,
  take(count) {
    if (count > left) throw `only ${left} left`;
    return (left -= count);
  },
};
