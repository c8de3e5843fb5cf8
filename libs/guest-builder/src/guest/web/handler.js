// `wasi:http/incoming-handler`, from a module's `export default { fetch }`.
import { OutgoingBody, OutgoingResponse, ResponseOutparam } from 'wasi:http/types';
import { writeAll } from '../console.js';
import '../event-loop.js';
import { Parts, Request } from './request.js';
import { Response } from './response.js';
import { dispose, fieldsOf, readMessage } from './wasi-http.js';

function requestOf(incoming) {
  const nameOf = (variant) => variant?.val ?? variant?.tag;
  const method = incoming.method().val ?? incoming.method().tag.toUpperCase();
  const scheme = nameOf(incoming.scheme())?.toLowerCase() ?? 'http';
  const url = `${scheme}://${incoming.authority() ?? 'localhost'}${incoming.pathWithQuery() ?? '/'}`;
  const { headers, body } = readMessage(incoming);
  dispose(incoming);
  const content = method === 'GET' || method === 'HEAD' ? null : body;
  return new Request(new Parts(url, content), { method, headers });
}

function respond(outlet, { status, headers }, bytes) {
  if (!(status >= 200 && status <= 599)) throw new RangeError(`${status} is not a final status`);
  const outgoing = new OutgoingResponse(fieldsOf(headers));
  outgoing.setStatusCode(status);
  const body = outgoing.body();
  ResponseOutparam.set(outlet, { tag: 'ok', val: outgoing });
  writeAll(body.write(), bytes);
  OutgoingBody.finish(body, null);
}

export const handlerOf = (app) =>
  async function handle(incoming, outlet) {
    const pending = [];
    const context = {
      waitUntil: (promise) => void pending.push(promise),
      passThroughOnException() {},
    };
    const response = await app.fetch(requestOf(incoming), process.env, context);
    if (!(response instanceof Response)) throw new TypeError('`fetch` must give a Response');
    respond(outlet, response, await response.bytes());
    // Nothing runs between calls, so this one lasts until that work is done.
    for (const promise of pending) await Promise.resolve(promise).catch(console.error);
  };
