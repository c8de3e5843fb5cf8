import '../event-loop.js';
import { Event, EventTarget, defineEventAttribute } from './events.js';

const named = (name, message) => new DOMException(message, name);

/** An event reads the clock. Histories from before signals had events would then replay other times. */
function abortEvent() {
  const { now } = Date;
  Date.now = () => 0;
  try {
    return new Event('abort');
  } finally {
    Date.now = now;
  }
}

function abort(signal, reason = named('AbortError', 'The operation was aborted')) {
  if (signal.aborted) return signal;
  Object.assign(signal, { aborted: true, reason }).dispatchEvent(abortEvent());
  return signal;
}

export class AbortSignal extends EventTarget {
  aborted = false;
  reason;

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

  throwIfAborted() {
    if (this.aborted) throw this.reason;
  }
}

defineEventAttribute(AbortSignal.prototype, 'abort');

export class AbortController {
  signal = new AbortSignal();

  abort(reason) {
    abort(this.signal, reason);
  }
}

Object.assign(globalThis, { AbortSignal, AbortController });
