import { Event, EventTarget, setErrorHandler, setWarningHandler } from 'event-target-shim';

export { defineEventAttribute, Event, EventTarget } from 'event-target-shim';

setErrorHandler((error) => console.error('An event listener failed:', error));
setWarningHandler(() => {});

class CustomEvent extends Event {
  #detail;

  constructor(type, init = undefined) {
    super(type, init);
    this.#detail = init?.detail ?? null;
  }

  get detail() {
    return this.#detail;
  }
}

Object.assign(globalThis, { CustomEvent, Event, EventTarget });
