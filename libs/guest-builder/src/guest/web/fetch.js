// `fetch` with whole bodies. Redirects are followed here, so the host checks and records each one.
import { refuseWhileBuilding } from '../building.js';
import { ask } from '../host.js';
import { Promise } from '../promise.js';
import { predates } from '../revision.js';
import { Body, bytesIn, contentOf, takeContent } from './body.js';
import { exchange } from './exchange.js';
import { Headers } from './headers.js';
import { Response } from './response.js';

const MAX_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];
const WITHOUT_BODY = [204, 205, 304];
const CODING = /^((x-)?gzip|deflate|br|zstd)$/;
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

/** A decoded response loses the headers that no longer hold, so that it can be passed on. */
function decoded(body, headers) {
  const codings = headers
    .get('content-encoding')
    ?.toLowerCase()
    .split(/\s*,\s*/);
  if (!body.length || !codings?.every((each) => CODING.test(each)) || predates(1)) return body;
  for (const name of ['content-encoding', 'content-length']) headers.delete(name);
  try {
    return codings.reduceRight((bytes, coding) => ask('decompress', [coding, bytes]), body);
  } catch (error) {
    error.code = 'HTTP-response-content-coding';
    throw new TypeError(`fetch failed: its ${codings} cannot be decoded: ${error.message}`, {
      cause: error,
    });
  }
}

function follow(request, options, redirects) {
  return exchange(request, options.signal).then((answer) => {
    const { target, method, headers } = request;
    const { status } = answer;
    const received = new Headers(answer.headers);
    const location = REDIRECTS.includes(status) && received.get('location');
    if (!location || options.redirect === 'manual') {
      const isEmpty = method === 'HEAD' || WITHOUT_BODY.includes(status);
      const body = isEmpty ? null : decoded(answer.body, received);
      const response = new Response(body, { status, headers: received });
      const url = target.origin + target.path;
      return Object.assign(response, { url, redirected: redirects > 0 });
    }
    if (options.redirect === 'error' || redirects === MAX_REDIRECTS) {
      throw new TypeError(`fetch failed: ${redirects ? 'too many redirects' : 'a redirect'}`);
    }
    const next = { ...request, target: targetOf(resolveLocation(location, target)) };
    if (status === 303 ? method !== 'HEAD' : status < 303 && method === 'POST') {
      Object.assign(next, { method: 'GET', body: undefined });
      for (const name of headers.keys()) if (name.startsWith('content-')) headers.delete(name);
    }
    if (next.target.origin !== target.origin) {
      for (const name of ['authorization', 'cookie']) headers.delete(name);
    }
    return follow(next, options, redirects + 1);
  });
}

function fetch(input, init) {
  return new Promise((resolve) => {
    refuseWhileBuilding('fetch');
    const base = input instanceof Body ? input : { url: String(input) };
    const option = (name) => (init?.[name] === undefined ? base[name] : init[name]);
    const method = String(option('method') ?? 'GET').toUpperCase();
    if (!/^[\w-]+$/.test(method)) throw new TypeError(`${JSON.stringify(method)} is not a method`);
    const headers = new Headers(option('headers'));
    const content = contentOf(init?.body, headers) ?? (base === input ? takeContent(input) : null);
    if (content && (method === 'GET' || method === 'HEAD')) {
      throw new TypeError(`A ${method} request cannot have a body`);
    }
    if (!predates(1) && !headers.has('user-agent')) headers.set('user-agent', 'keelson');
    const request = { method, target: targetOf(base.url), headers };
    const options = { signal: option('signal'), redirect: option('redirect') };
    const send = (body) => follow({ ...request, body }, options, 0);
    // Requests leave in the order of these calls, so one whose body is at hand does not wait a turn.
    resolve(
      !content || content instanceof Uint8Array ? send(content) : bytesIn(content).then(send),
    );
  });
}

globalThis.fetch = fetch;
