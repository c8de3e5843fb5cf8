// The outgoing half of `wasi:http`: building a request and handing it over.
import { courierOf } from './courier';
import { createFields, TOKEN, valuesOf } from './http-fields';
import { errorCode } from './http-responses';
import { err, methods, type HostInterface, type Tagged } from './interface';
import type { Fields, FutureResponse, OutgoingBody, Request, Timeouts } from './resources';

const METHODS = ['get', 'head', 'post', 'put', 'delete', 'connect', 'options', 'trace', 'patch'];
const MAX_PART_LENGTH = 16_384;

/** An authority has no place for a user name, with which one host could pass for another. */
const SYNTAX = {
  method: TOKEN,
  scheme: /^[a-z][a-z\d+.-]*$/i,
  authority: /^(\[[\da-f:.]+\]|[\w.-]+)(:\d{1,5})?$/i,
  path: /^[^\0-\x20\x7f]*$/,
};

function setPart(self: Request, part: keyof typeof SYNTAX, value: string | undefined): unknown {
  if (value !== undefined && (value.length > MAX_PART_LENGTH || !SYNTAX[part].test(value))) {
    return err();
  }
  Object.assign(self, { [part]: value });
  return undefined;
}

function timeout(name: string, key: Exclude<keyof Timeouts, 'kind'>): HostInterface {
  return {
    [`${name}-timeout`]: (_host, self: Timeouts) => self[key],
    [`set-${name}-timeout`](_host, self: Timeouts, durationNs: bigint | undefined) {
      self[key] = durationNs;
    },
  };
}

/** An incoming request has these too. */
export const requestGetters: HostInterface = {
  method(_host, { method }: Request) {
    const tag = METHODS.find((each) => each.toUpperCase() === method);
    return tag ? { tag } : { tag: 'other', val: method };
  },
  scheme(_host, { scheme }: Request) {
    if (scheme === 'http' || scheme === 'https') return { tag: scheme.toUpperCase() };
    return scheme && { tag: 'other', val: scheme };
  },
  authority: (_host, self: Request) => self.authority,
  'path-with-query': (_host, self: Request) => self.path,
  headers: (host, self: Request) => createFields(host, self.headers, true),
};

export const httpRequests: HostInterface = {
  '[constructor]outgoing-request'(host, { headers }: Fields): Request {
    host.allocate(3 * MAX_PART_LENGTH);
    return { kind: 'request', method: 'GET', headers };
  },
  ...methods('outgoing-request', {
    ...requestGetters,
    'set-method': (_host, self: Request, method: Tagged<string>) =>
      setPart(self, 'method', method.val ?? method.tag.toUpperCase()),
    'set-scheme': (_host, self: Request, scheme: Tagged<string> | undefined) =>
      setPart(self, 'scheme', (scheme?.val ?? scheme?.tag)?.toLowerCase()),
    'set-authority': (_host, self: Request, authority: string | undefined) =>
      setPart(self, 'authority', authority),
    'set-path-with-query': (_host, self: Request, path: string | undefined) =>
      setPart(self, 'path', path),
    body(_host, self: Request): OutgoingBody | Tagged {
      if (self.body) return err();
      const [declared] = valuesOf(self.headers, 'content-length');
      const declaredBytes = declared && /^\d+$/.test(declared) ? Number(declared) : undefined;
      self.body = { chunks: [], sizeBytes: 0, declaredBytes, status: 'open' };
      return { kind: 'outgoing-body', body: self.body, streamTaken: false };
    },
  }),

  ...methods('outgoing-body', {
    write(_host, self: OutgoingBody) {
      if (self.streamTaken) return err();
      self.streamTaken = true;
      return { kind: 'body-stream', body: self.body };
    },
  }),
  '[static]outgoing-body.finish'(_host, { body }: OutgoingBody) {
    if (body.overflowed || body.sizeBytes !== (body.declaredBytes ?? body.sizeBytes)) {
      return err(errorCode('HTTP-request-body-size'));
    }
    body.status = 'finished';
    return undefined;
  },

  '[constructor]request-options': (): Timeouts => ({ kind: 'request-options' }),
  ...methods('request-options', {
    ...timeout('connect', 'connectNs'),
    ...timeout('first-byte', 'firstByteNs'),
    ...timeout('between-bytes', 'betweenBytesNs'),
  }),
};

export const outgoingHandler: HostInterface = {
  handle(host, request: Request, timeouts: Timeouts | undefined): FutureResponse | Tagged {
    if (!request.authority) return err(errorCode('HTTP-request-URI-invalid'));
    request.timeouts = timeouts;
    courierOf(host).accept(request);
    return { kind: 'future-response', request };
  },
};
