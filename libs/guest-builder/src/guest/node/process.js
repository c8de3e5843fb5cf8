// The parts of Node's `process` and timers that packages use without asking where they run.
import { getStderr } from 'wasi:cli/stderr';
import { getStdout } from 'wasi:cli/stdout';
import { building } from '../building.js';
import { writeAll } from '../console.js';
import '../event-loop.js';
import '../process.js';
import { encode } from '../text.js';
import { now } from '../web/performance.js';

const output = (open) => ({
  write(chunk) {
    if (!building) writeAll(open(), typeof chunk === 'string' ? encode(chunk) : chunk);
    return true;
  },
});

function hrtime([seconds, nanoseconds] = [0, 0]) {
  const elapsedNs = Math.round(now() * 1e6) - seconds * 1e9 - nanoseconds;
  return [Math.floor(elapsedNs / 1e9), elapsedNs % 1e9];
}
hrtime.bigint = () => BigInt(Math.round(now() * 1e6));

// Packages take a version for a sign of Node, so it is empty.
export default Object.assign(process, {
  version: '',
  versions: {},
  stdout: output(getStdout),
  stderr: output(getStderr),
  hrtime,
  cwd: () => '/',
  emitWarning: (warning) => console.warn(warning),
  nextTick: (callback, ...args) => queueMicrotask(() => callback(...args)),
});

export const { cwd, emitWarning, nextTick, stderr, stdout, version, versions } = process;
export { hrtime };
/** A worker's variables are not known when this is imported. */
export const env = new Proxy(
  {},
  {
    get: (_env, name) => process.env[name],
    has: (_env, name) => name in process.env,
    ownKeys: () => Object.keys(process.env),
    getOwnPropertyDescriptor: (_env, name) => Object.getOwnPropertyDescriptor(process.env, name),
  },
);

globalThis.setImmediate = (callback, ...args) => setTimeout(callback, 0, ...args);
globalThis.clearImmediate = clearTimeout;
