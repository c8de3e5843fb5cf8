import { AbortSignal } from './abort.js';
import { Body, contentOf, copyContent, takeContent } from './body.js';
import { Headers } from './headers.js';
import { URL } from './url.js';

/** Only `redirect` has an effect here; the others are a browser's. */
const SETTINGS = {
  redirect: 'follow',
  cache: 'default',
  credentials: 'same-origin',
  integrity: '',
  keepalive: false,
  mode: 'cors',
  referrer: 'about:client',
  referrerPolicy: '',
};

/** Passes as the input a URL and content that need no checking. */
export class Parts {
  constructor(url, content) {
    Object.assign(this, { url, content });
  }
}

function methodOf(given) {
  const method = String(given);
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(method)) {
    throw new TypeError(`${JSON.stringify(method)} is not a method`);
  }
  return /^(delete|get|head|options|post|put)$/i.test(method) ? method.toUpperCase() : method;
}

export class Request extends Body {
  #state;

  constructor(input, init = undefined) {
    const base = input instanceof Request ? input.#state : {};
    const option = (name) => (init?.[name] === undefined ? base[name] : init[name]);
    const url = base.url ?? (input instanceof Parts ? input.url : new URL(input).href);
    const method = methodOf(option('method') ?? 'GET');
    const headers = new Headers(option('headers'));
    let content = input instanceof Parts ? input.content : contentOf(init?.body, headers);
    if (input instanceof Request) content ??= takeContent(input);
    if (content && (method === 'GET' || method === 'HEAD')) {
      throw new TypeError(`A ${method} request cannot have a body`);
    }
    super(content);
    this.#state = { url, method, headers, signal: option('signal') };
    for (const name in SETTINGS) this.#state[name] = option(name);
  }

  static {
    const fixed = { destination: '', duplex: 'half', [Symbol.toStringTag]: 'Request' };
    const defaults = { url: '', method: '', headers: null, ...SETTINGS, ...fixed };
    for (const name of Reflect.ownKeys(defaults)) {
      Object.defineProperty(this.prototype, name, {
        configurable: true,
        get() {
          return (#state in this ? this.#state[name] : undefined) ?? defaults[name];
        },
      });
    }
  }

  get signal() {
    return (this.#state.signal ??= new AbortSignal());
  }

  clone() {
    return new Request(new Parts(this.url, copyContent(this)), this.#state);
  }
}

globalThis.Request = Request;
