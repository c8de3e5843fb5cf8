import { Body, contentOf, copyContent } from './body.js';
import { Headers } from './headers.js';

/** Passes as a body what is content already. */
class Content {
  constructor(content) {
    this.content = content;
  }
}

export class Response extends Body {
  url = '';
  redirected = false;

  constructor(body = null, init = undefined) {
    const { status = 200, statusText = '', headers: given } = init ?? {};
    const headers = new Headers(given);
    super(body instanceof Content ? body.content : contentOf(body, headers));
    Object.assign(this, { status, statusText, headers, ok: status >= 200 && status < 300 });
  }

  static json(value, init) {
    const text = JSON.stringify(value);
    if (text === undefined) throw new TypeError('The value cannot be written as JSON');
    const { status, statusText } = init ?? {};
    const headers = new Headers(init?.headers);
    if (!headers.has('content-type')) headers.set('content-type', 'application/json');
    return new Response(text, { status, statusText, headers });
  }

  static redirect(url, status = 302) {
    if (![301, 302, 303, 307, 308].includes(status)) {
      throw new RangeError(`${status} is not the status of a redirect`);
    }
    return new Response(null, { status, headers: { location: String(url) } });
  }

  static error() {
    return new Response(null, { status: 0 });
  }

  get type() {
    if (this.status === 0) return 'error';
    return this.url ? 'basic' : 'default';
  }

  get [Symbol.toStringTag]() {
    return 'Response';
  }

  clone() {
    const { url, redirected } = this;
    return Object.assign(new Response(new Content(copyContent(this)), this), { url, redirected });
  }
}

globalThis.Response = Response;
