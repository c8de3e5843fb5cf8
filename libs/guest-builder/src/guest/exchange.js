// One request and its response over `wasi:http`, as an errand of the event loop.
import { handle } from 'wasi:http/outgoing-handler';
import { Fields, OutgoingBody, OutgoingRequest } from 'wasi:http/types';
import { writeAll } from './console.js';
import { errands } from './event-loop.js';
import { Promise } from './promise.js';
import { fromLatin1, toLatin1 } from './text.js';

const METHODS = /^(GET|HEAD|POST|PUT|DELETE|CONNECT|OPTIONS|TRACE|PATCH)$/;
/** These steer the connection, which is the host's business. */
const HOSTS_HEADERS =
  /^(connection|content-length|host|http2-settings|keep-alive|proxy-(authenticate|authorization|connection)|transfer-encoding|upgrade)$/;
const READ_BYTES = 1n << 20n;

const dispose = (...resources) => resources.forEach((each) => each?.[Symbol.dispose]());

function send({ method, target, headers, body }) {
  const entries = [...headers]
    .filter(([name]) => !HOSTS_HEADERS.test(name))
    .map(([name, value]) => [name, fromLatin1(value)]);
  const request = new OutgoingRequest(Fields.fromList(entries));
  request.setMethod(
    METHODS.test(method) ? { tag: method.toLowerCase() } : { tag: 'other', val: method },
  );
  request.setScheme({ tag: target.scheme.toUpperCase() });
  request.setAuthority(target.authority);
  request.setPathWithQuery(target.path);
  if (body) {
    const outgoing = request.body();
    writeAll(outgoing.write(), body);
    OutgoingBody.finish(outgoing, null);
  }
  return handle(request, null);
}

function readAll(stream) {
  const chunks = [];
  try {
    for (;;) chunks.push(stream.blockingRead(READ_BYTES));
  } catch (error) {
    if (error.payload?.tag !== 'closed') throw error;
  }
  const bytes = new Uint8Array(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  chunks.reduce((at, chunk) => (bytes.set(chunk, at), at + chunk.length), 0);
  return bytes;
}

function receive(future) {
  const { tag, val: response } = future.get().val;
  if (tag === 'err') throw { payload: response };
  const [fields, body] = [response.headers(), response.consume()];
  const stream = body.stream();
  try {
    const headers = fields.entries().map(([name, value]) => [name, toLatin1(value)]);
    return { status: response.status(), headers, body: readAll(stream) };
  } finally {
    dispose(stream, body, fields, response);
  }
}

/** As `fetch` fails elsewhere, with WASI's `error-code` as the `code` of its cause. */
function failure({ target }, error) {
  const code = error.payload?.tag ?? 'HTTP-request-body-size';
  const hint = code === 'HTTP-request-denied' ? '; allow the host with --allow-host' : '';
  return new TypeError(`fetch failed: ${code} for ${target.authority}${hint}`, { cause: { code } });
}

export function exchange(request, signal) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    let future;
    const end = (settle, outcome) => {
      errands.delete(errand);
      signal?.removeEventListener('abort', abort);
      dispose(errand.pollable, future);
      settle(outcome);
    };
    const abort = () => end(reject, signal.reason);
    const guarded = (step) => () => {
      try {
        return step();
      } catch (error) {
        end(reject, Object.hasOwn(error, 'payload') ? failure(request, error) : error);
      }
    };
    const errand = {
      start: guarded(() => (future = send(request)).subscribe()),
      finish: guarded(() => end(resolve, receive(future))),
    };
    errands.add(errand);
    signal?.addEventListener('abort', abort);
  });
}
