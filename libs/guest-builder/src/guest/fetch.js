// `fetch` with whole bodies. Redirects are followed here, so the host checks and records each one.
import { refuseWhileBuilding } from './event-loop.js';
import { exchange } from './exchange.js';
import { Headers, URLSearchParams } from './pairs.js';
import { Promise } from './promise.js';
import { bytesOf, decode, encode } from './text.js';

const MAX_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];
const ABSOLUTE = /^(https?):\/\/((?:\[[\da-f:.]+\]|[\w.-]+)(?::\d{1,5})?)([/?][^#]*)?(?:#|$)/i;

function targetOf(url) {
  const [, scheme, authority, rest = ''] = ABSOLUTE.exec(url.trim()) ?? [];
  if (!scheme) throw new TypeError(`fetch needs an http or https URL, not ${JSON.stringify(url)}`);
  const path = rest
    .toWellFormed()
    .replace(/^\/?/, '/')
    .replace(/[^!-~]+|["<>]/gu, (text) => encodeURIComponent(text));
  const origin = `${scheme}://${authority}`.toLowerCase();
  return { scheme, authority, origin, path: withoutDots(path) };
}

function withoutDots(pathAndQuery) {
  const [, path, query] = /^\/([^?]*)(.*)/.exec(pathAndQuery);
  const kept = [];
  for (const segment of path.replace(/(^|\/)\.\.?$/, '$&/').split('/')) {
    if (segment === '..') kept.pop();
    else if (segment !== '.') kept.push(segment);
  }
  return `/${kept.join('/')}${query}`;
}

function resolveLocation(location, { scheme, origin, path }) {
  if (/^[a-z][a-z\d+.-]*:/i.test(location)) return location;
  if (location.startsWith('//')) return `${scheme}:${location}`;
  if (location.startsWith('/')) return origin + location;
  const [base] = path.split('?');
  return origin + (location.startsWith('?') ? base : base.replace(/[^/]*$/, '')) + location;
}

/** Gives the body's bytes, and sets the content type that goes with it unless one is set. */
function bodyOf(body, headers) {
  if (body === undefined || body === null) return undefined;
  if (body instanceof ArrayBuffer || ArrayBuffer.isView(body)) return bytesOf(body).slice();
  const type = body instanceof URLSearchParams ? 'application/x-www-form-urlencoded' : 'text/plain';
  if (!headers.has('content-type')) headers.set('content-type', `${type};charset=UTF-8`);
  return encode(body);
}

class Response {
  url = '';
  redirected = false;
  bodyUsed = false;
  #body;

  constructor(body, { status = 200, statusText = '', headers } = {}) {
    Object.assign(this, { status, statusText, headers: new Headers(headers) });
    this.ok = status >= 200 && status < 300;
    this.#body = bodyOf(body, this.headers) ?? new Uint8Array(0);
  }

  clone() {
    if (this.bodyUsed) throw new TypeError('The body has been read already');
    const { url, redirected } = this;
    return Object.assign(new Response(this.#body, this), { url, redirected });
  }

  bytes() {
    if (this.bodyUsed) return Promise.reject(new TypeError('The body has been read already'));
    this.bodyUsed = true;
    return Promise.resolve(this.#body);
  }

  arrayBuffer() {
    return this.bytes().then((bytes) => bytes.buffer);
  }

  text() {
    return this.bytes().then(decode);
  }

  json() {
    return this.text().then(JSON.parse);
  }
}

function follow(request, options, redirects) {
  return exchange(request, options.signal).then((answer) => {
    const { target, method, headers } = request;
    const response = new Response(answer.body, answer);
    const location = REDIRECTS.includes(answer.status) && response.headers.get('location');
    if (!location || options.redirect === 'manual') {
      const url = target.origin + target.path;
      return Object.assign(response, { url, redirected: redirects > 0 });
    }
    if (options.redirect === 'error' || redirects === MAX_REDIRECTS) {
      throw new TypeError(`fetch failed: ${redirects ? 'too many redirects' : 'a redirect'}`);
    }
    const next = { ...request, target: targetOf(resolveLocation(location, target)) };
    if (answer.status === 303 ? method !== 'HEAD' : answer.status < 303 && method === 'POST') {
      Object.assign(next, { method: 'GET', body: undefined });
      for (const name of headers.keys()) if (name.startsWith('content-')) headers.delete(name);
    }
    if (next.target.origin !== target.origin) {
      for (const name of ['authorization', 'cookie']) headers.delete(name);
    }
    return follow(next, options, redirects + 1);
  });
}

function fetch(url, options) {
  return new Promise((resolve) => {
    refuseWhileBuilding('fetch');
    const method = String(options?.method ?? 'GET').toUpperCase();
    if (!/^[\w-]+$/.test(method)) throw new TypeError(`${JSON.stringify(method)} is not a method`);
    const headers = new Headers(options?.headers);
    const body = bodyOf(options?.body, headers);
    if (body && (method === 'GET' || method === 'HEAD')) {
      throw new TypeError(`A ${method} request cannot have a body`);
    }
    resolve(follow({ method, target: targetOf(String(url)), headers, body }, options ?? {}, 0));
  });
}

Object.assign(globalThis, { fetch, Response });
