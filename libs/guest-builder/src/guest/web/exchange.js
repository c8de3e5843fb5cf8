// One request and its response over `wasi:http`, as an errand of the event loop.
import { handle } from 'wasi:http/outgoing-handler';
import { OutgoingBody, OutgoingRequest } from 'wasi:http/types';
import { writeAll } from '../console.js';
import { errands } from '../event-loop.js';
import { Promise } from '../promise.js';
import { dispose, fieldsOf, readMessage } from './wasi-http.js';

const METHODS = /^(GET|HEAD|POST|PUT|DELETE|CONNECT|OPTIONS|TRACE|PATCH)$/;

function send({ method, target, headers, body }) {
  const request = new OutgoingRequest(fieldsOf(headers));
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

function receive(future) {
  const { tag, val: response } = future.get().val;
  if (tag === 'err') throw { payload: response };
  try {
    return { status: response.status(), ...readMessage(response) };
  } finally {
    dispose(response);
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
