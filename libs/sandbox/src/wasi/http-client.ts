// Sends one request. Node's plain client follows no redirect and decodes no body, as is wanted.
import type { IncomingMessage } from 'node:http';
import type { Answer } from '../recording';
import { MAX_TIMER_MS } from '../turn';
import { CONNECTION_HEADERS, MAX_HEADER_BYTES } from './http-fields';
import type { Header, Timeouts } from './resources';

export interface Outgoing {
  /** Only the scheme, host and port. */
  origin: URL;
  method: string;
  path: string;
  headers: Header[];
  body: Uint8Array;
  timeouts: Timeouts | undefined;
}

const ERROR_CODES: [RegExp, string][] = [
  [/^ECONNREFUSED$/, 'connection-refused'],
  [/^(ECONNRESET|EPIPE)$/, 'connection-terminated'],
  [/^ETIMEDOUT$/, 'connection-timeout'],
  [/^(ENOTFOUND|EAI_)/, 'DNS-error'],
  [/^E(HOST|NET)UNREACH$/, 'destination-unavailable'],
  [/CERT|SIGNATURE/, 'TLS-certificate-error'],
  [/SSL|TLS|^EPROTO$/, 'TLS-protocol-error'],
  [/^HPE_HEADER_OVERFLOW$/, 'HTTP-response-header-section-size'],
  [/^HPE_/, 'HTTP-protocol-error'],
];

/** Never rejects: whatever goes wrong is an answer for the guest. */
export async function send(
  outgoing: Outgoing,
  maxBytes: number,
  stop: AbortSignal,
): Promise<Answer> {
  const { origin, method, path, body, timeouts } = outgoing;
  const { request } = await (origin.protocol === 'https:'
    ? import('node:https')
    : import('node:http'));
  const headers = outgoing.headers.filter(([name]) => name.toLowerCase() !== 'content-length');
  if (body.length > 0 || !['GET', 'HEAD'].includes(method)) {
    headers.push(['Content-Length', String(body.length)]);
  }

  const { promise, resolve } = Promise.withResolvers<Answer>();
  const onError = (error: NodeJS.ErrnoException): void => {
    const code = ERROR_CODES.find(([pattern]) => pattern.test(error.code ?? ''))?.[1];
    resolve({ error: code ?? 'internal-error', detail: error.code ?? error.name });
  };
  let timer: NodeJS.Timeout | undefined;
  const allow = (durationNs: bigint | undefined, error: string): void => {
    clearTimeout(timer);
    if (durationNs === undefined) return;
    timer = setTimeout(() => resolve({ error }), Math.min(MAX_TIMER_MS, Number(durationNs) / 1e6));
  };
  const onResponse = (response: IncomingMessage): void => {
    const chunks: Buffer[] = [];
    let sizeBytes = 0;
    allow(timeouts?.betweenBytesNs, 'connection-read-timeout');
    response.on('error', () => resolve({ error: 'HTTP-response-incomplete' }));
    response.on('data', (chunk: Buffer) => {
      timer?.refresh();
      sizeBytes += chunk.length;
      if (sizeBytes <= maxBytes) chunks.push(chunk);
      else resolve({ error: 'HTTP-response-body-size', detail: `over ${maxBytes} bytes` });
    });
    response.on('end', () => {
      const content = Buffer.concat(chunks).toString('base64');
      resolve({
        response: { status: response.statusCode!, headers: headersOf(response), body: content },
      });
    });
  };

  try {
    stop.throwIfAborted();
    const sent = request(origin, {
      method,
      path,
      headers: [['Host', origin.host], ...headers].flat(),
      // A connection of its own: none is shared between workers, or found closed when reused.
      agent: false,
      maxHeaderSize: MAX_HEADER_BYTES,
      signal: stop,
    });
    allow(timeouts?.connectNs, 'connection-timeout');
    sent.on('socket', (socket) =>
      socket.once('connect', () => allow(timeouts?.firstByteNs, 'connection-read-timeout')),
    );
    sent.on('error', onError).on('response', onResponse).end(body);
    return await promise.finally(() => sent.destroy());
  } catch (error) {
    onError(error as Error);
    return promise;
  } finally {
    clearTimeout(timer);
  }
}

function headersOf({ rawHeaders }: IncomingMessage): Header[] {
  const headers: Header[] = [];
  for (let at = 0; at < rawHeaders.length; at += 2) {
    const name = rawHeaders[at]!.toLowerCase();
    if (!CONNECTION_HEADERS.has(name)) headers.push([name, rawHeaders[at + 1]!]);
  }
  return headers;
}
