// In Jest's sandbox each use of a global goes through a proxy, which makes hot loops several times
// slower. A variable of the same name at the top level is found first, and costs nothing.
import { setFlagsFromString } from 'node:v8';
import { runInContext } from 'node:vm';
import { TestEnvironment } from 'jest-environment-node';

/** Only those that no test replaces: a mock of one would not be seen. */
const NAMES = [
  ...['Object', 'Array', 'String', 'Number', 'Boolean', 'BigInt', 'Symbol', 'Promise', 'Error'],
  ...['Math', 'JSON', 'Reflect', 'RegExp', 'Map', 'Set', 'WeakMap', 'Atomics', 'WebAssembly'],
  ...['Buffer', 'ArrayBuffer', 'DataView', 'Uint8Array', 'Uint32Array', 'Int32Array'],
];

export default class extends TestEnvironment {
  constructor(...args) {
    super(...args);
    // An executor in an earlier file has set it for the whole process, whose heap is large.
    setFlagsFromString('--heap-growing-percent=0');
    runInContext(`const { ${NAMES.join(', ')} } = globalThis;`, this.context);
  }
}
