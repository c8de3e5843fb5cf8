// A request's headers, as bindings and protocols read them.
import { isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { decodeSegment } from '@keelson/api';

/** Each of these has a syntax of its own, which percent-decoding would corrupt. */
const STANDARD = new RegExp(
  `^(?:${[
    '(?:accept|access-control|cdn|content|if|proxy|sec|want)-.*',
    'accept|alt-used|authorization|baggage|cache-control|connection|cookie|date|digest|dnt|dpop',
    'early-data|expect|forwarded|from|host|idempotency-key|keep-alive|last-event-id|link|location',
    'max-forwards|origin|ping-from|ping-to|pragma|prefer|priority|range|referer|repr-digest',
    'signature|signature-input|te|traceparent|tracestate|trailer|transfer-encoding|upgrade',
    'user-agent|via|warning|destination|depth|if|lock-token|overwrite|slug|soapaction|timeout',
  ].join('|')})$`,
);
const ENCODED = /[%\x80-\xff]/;

/** Node gives a header's bytes as Latin-1. What is not UTF-8 stays so. */
export function headerText(value: string): string {
  const bytes = Buffer.from(value, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : value;
}

/** A custom header is also percent-decoded, if it can be. */
export function headerValues(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  let values = headers;
  for (const name in headers) {
    const value = headers[name];
    if (typeof value !== 'string' || !ENCODED.test(value)) continue;
    const text = headerText(value);
    if (values === headers) values = { ...headers };
    values[name] = STANDARD.test(name) ? text : (decodeSegment(text) ?? text);
  }
  return values;
}

/** The header is specified as a quoted string, and commonly sent bare. Both name one key. */
export function idempotencyKeyOf(headers: IncomingHttpHeaders): string | undefined {
  const key = headers['idempotency-key'] as string | undefined;
  const quoted = key?.startsWith('"') ? /^"((?:[^"\\]|\\["\\])+)"$/.exec(key)?.[1] : undefined;
  return quoted?.replace(/\\(.)/g, '$1') ?? key;
}

/** Where the caller believes it sent the request. A proxy that ends TLS says so in a header. */
export function originOf({ headers, socket }: IncomingMessage): {
  scheme: string;
  authority: string;
} {
  const isSecure = 'encrypted' in socket || /^https\b/i.test(String(headers['x-forwarded-proto']));
  const { host = '' } = headers;
  const isSound = /^(?:\[[\da-f:.]+\]|[\w.-]+)(?::\d{1,5})?$/i.test(host);
  return { scheme: isSecure ? 'https' : 'http', authority: isSound ? host : 'localhost' };
}
