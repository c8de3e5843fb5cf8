import './event-loop.js';

const named = (name, message) => Object.assign(new Error(message), { name });
let abort;

class AbortSignal {
  aborted = false;
  reason;
  onabort = null;
  #listeners = new Set();

  static {
    abort = (signal, reason = named('AbortError', 'The operation was aborted')) => {
      if (signal.aborted) return signal;
      Object.assign(signal, { aborted: true, reason });
      for (const listener of [signal.onabort, ...signal.#listeners]) {
        listener?.call(signal, { type: 'abort', target: signal });
      }
      return signal;
    };
  }

  static abort(reason) {
    return abort(new AbortSignal(), reason);
  }

  static timeout(delayMs) {
    const signal = new AbortSignal();
    setTimeout(() => abort(signal, named('TimeoutError', 'The operation timed out')), delayMs);
    return signal;
  }

  static any(sources) {
    const signal = new AbortSignal();
    for (const source of sources) {
      if (source.aborted) return abort(signal, source.reason);
      source.addEventListener('abort', () => abort(signal, source.reason));
    }
    return signal;
  }

  addEventListener(type, listener) {
    if (type === 'abort') this.#listeners.add(listener);
  }

  removeEventListener(type, listener) {
    if (type === 'abort') this.#listeners.delete(listener);
  }

  throwIfAborted() {
    if (this.aborted) throw this.reason;
  }
}

class AbortController {
  signal = new AbortSignal();

  abort(reason) {
    abort(this.signal, reason);
  }
}

Object.assign(globalThis, { AbortSignal, AbortController });
