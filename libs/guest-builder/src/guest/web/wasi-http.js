// What requests and responses have in common in `wasi:http`, whichever way they go.
import { Fields } from 'wasi:http/types';
import { fromLatin1, toLatin1 } from '../text.js';
import { joinBytes } from './body.js';

/** These steer the connection, which is the host's business. */
const HOSTS_HEADERS =
  /^(connection|content-length|host|http2-settings|keep-alive|proxy-(authenticate|authorization|connection)|transfer-encoding|upgrade)$/;
const READ_BYTES = 1n << 20n;

export const dispose = (...resources) => resources.forEach((each) => each?.[Symbol.dispose]());

export function fieldsOf(headers) {
  const entries = [...headers]
    .filter(([name]) => !HOSTS_HEADERS.test(name))
    .map(([name, value]) => [name, fromLatin1(value)]);
  return Fields.fromList(entries);
}

/** The headers and the whole body of an incoming request or response. */
export function readMessage(message) {
  const [fields, body] = [message.headers(), message.consume()];
  const stream = body.stream();
  const headers = fields.entries().map(([name, value]) => [name, toLatin1(value)]);
  const chunks = [];
  try {
    for (;;) chunks.push(stream.blockingRead(READ_BYTES));
  } catch (error) {
    if (error.payload?.tag !== 'closed') throw error;
  } finally {
    dispose(stream, body, fields);
  }
  return { headers, body: joinBytes(chunks) };
}
