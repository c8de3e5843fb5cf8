// An HTTP handler on bare WASI. It counts its requests, and tells the caller what it was sent,
// unless the header `X-Run` holds code that answers instead.
/* global TextEncoder */
import outgoing from 'wasi:http/outgoing-handler@0.2.12';
import http from 'wasi:http/types@0.2.12';
import atomics from 'wasi:keyvalue/atomics@0.2.0-draft2';
import batch from 'wasi:keyvalue/batch@0.2.0-draft2';
import store from 'wasi:keyvalue/store@0.2.0-draft2';

const bytes = (string) => Uint8Array.from(string, (character) => character.charCodeAt(0));
const text = (array) => array && Array.from(array, (byte) => String.fromCharCode(byte)).join('');

/** The error of a WASI function, or else its value. */
function attempt(action) {
  try {
    return action();
  } catch (error) {
    return error.payload ?? error;
  }
}

function execute(source, more) {
  const scope = { outgoing, http, atomics, batch, store, bytes, text, attempt, ...more };
  return new Function(...Object.keys(scope), source)(...Object.values(scope));
}

export function evaluate(source) {
  return JSON.stringify(execute(source) ?? null, (_key, value) =>
    typeof value === 'bigint' ? Number(value) : value,
  );
}

let count = 0;

export const incomingHandler = {
  handle(request, outlet) {
    const lines = request.headers().entries();
    const headers = lines.map(([name, value]) => [name, text(value)]);
    const stream = request.consume().stream();
    const chunks = [];
    for (let chunk; !(chunk = attempt(() => stream.blockingRead(1n << 20n))).tag;)
      chunks.push(chunk);

    /** Sets the response, and gives its body, which is yet to be finished. */
    function begin(status, fields = [], parts = []) {
      const entries = fields.map(([name, value]) => [name, bytes(value)]);
      const response = new http.OutgoingResponse(http.Fields.fromList(entries));
      response.setStatusCode(status);
      const body = response.body();
      http.ResponseOutparam.set(outlet, { tag: 'ok', val: response });
      const sink = body.write();
      for (const part of parts) sink.write(part);
      return body;
    }
    const reply = (...parts) => http.OutgoingBody.finish(begin(...parts), null);

    count++;
    const [, source] = headers.find(([name]) => name === 'x-run') ?? [];
    if (source) return void execute(source, { outlet, chunks, begin, reply });
    const method = request.method().val ?? request.method().tag;
    const url = `${request.scheme().tag}://${request.authority()}${request.pathWithQuery()}`;
    const stored = Number(atomics.increment(store.open('site'), 'count', 1n));
    const seen = { count, stored, method, url, headers, body: chunks.map(text).join('') };
    const json = new TextEncoder().encode(JSON.stringify(seen));
    reply(200, [['content-type', 'application/json']], [json]);
  },
};
