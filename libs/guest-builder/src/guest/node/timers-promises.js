import '../event-loop.js';

export function setTimeout(delayMs, value, { signal } = {}) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    globalThis.setTimeout(resolve, delayMs, value);
    signal?.addEventListener('abort', () => reject(signal.reason));
  });
}

export const setImmediate = (value, options) => setTimeout(0, value, options);
