/**
 * For the processes of tests and lint, which live for seconds or minutes. V8's defaults suit ones
 * that live for days, and cost these a fifth more in collecting and optimizing. WebAssembly is
 * compiled as it is in production.
 */
export const V8_FLAGS = [
  '--initial-old-space-size=512',
  '--min-semi-space-size=16',
  '--no-memory-reducer',
  '--no-flush-bytecode',
  '--invocation-count-for-maglev=2000',
  '--invocation-count-for-turbofan=30000',
];
