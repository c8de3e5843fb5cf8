// The serving half of `wasi:http`. The guest gets a whole request, and its response is taken whole
// when its handler has returned.
import { listOf, type HandlerRequest, type HandlerResponse } from '@keelson/types';
import { failure } from '../failure';
import type { Host } from './host';
import { CONNECTION_HEADERS, createFields, isSound } from './http-fields';
import { requestGetters } from './http-requests';
import { consume } from './http-responses';
import { err, methods, type HostInterface, type Tagged } from './interface';
import type { Fields, IncomingRequest, OutgoingBody } from './resources';
import type { OutgoingResponse, ResponseOutlet } from './resources';

/** The two arguments of the guest's `handle`. */
export function openExchange(host: Host, given: HandlerRequest): [IncomingRequest, ResponseOutlet] {
  const headers = given.headers ?? [];
  const unsound = headers.find((header) => !isSound(header));
  if (unsound) {
    throw failure('convention', `The header ${JSON.stringify(unsound[0])} is not valid in HTTP`);
  }
  const bytes = new Uint8Array(given.body ?? []);
  host.allocate(headers.reduce((sum, header) => sum + header[1].length, bytes.length));
  const request: IncomingRequest = {
    kind: 'incoming-request',
    method: given.method,
    scheme: given.scheme ?? 'http',
    authority: given.authority ?? 'localhost',
    path: given.path,
    headers: headers.filter(([name]) => !CONNECTION_HEADERS.has(name.toLowerCase())),
    bytes,
  };
  return [request, { kind: 'response-outlet' }];
}

export function takeResponse(outlet: ResponseOutlet): HandlerResponse {
  const { answer } = outlet;
  if (!answer) throw failure('convention', 'The handler returned without setting a response');
  if (answer.kind === 'failed') {
    throw failure('exit', `The handler answered with the error ${answer.reason}`);
  }
  const { status, headers, body } = answer;
  if (status < 200 || status > 599) {
    throw failure('convention', `The handler answered with ${status}, which is no final status`);
  }
  if (body?.status === 'dropped') {
    throw failure(
      'convention',
      'The handler dropped the body of its response without finishing it',
    );
  }
  const bytes = Buffer.concat(body?.chunks ?? []);
  // A guest that was made to serve one request may never drop its stream.
  if (body) Object.assign(body, { chunks: [], status: 'finished' });
  return { status, headers, body: listOf(bytes) };
}

export const httpHandler: HostInterface = {
  ...methods('incoming-request', { ...requestGetters, consume }),

  '[constructor]outgoing-response': (_host, { headers }: Fields): OutgoingResponse => ({
    kind: 'outgoing-response',
    status: 200,
    headers,
  }),
  ...methods('outgoing-response', {
    'status-code': (_host, self: OutgoingResponse) => self.status,
    'set-status-code'(_host, self: OutgoingResponse, status: number) {
      if (status < 100 || status > 999) return err();
      self.status = status;
      return undefined;
    },
    headers: (host, self: OutgoingResponse) => createFields(host, self.headers, true),
    body(_host, self: OutgoingResponse): OutgoingBody | Tagged {
      if (self.body) return err();
      self.body = { chunks: [], sizeBytes: 0, status: 'open', isResult: true };
      return { kind: 'outgoing-body', body: self.body, streamTaken: false };
    },
  }),

  '[static]response-outparam.set'(_host, outlet: ResponseOutlet, { tag, val }: Tagged) {
    if (tag === 'ok') outlet.answer = val as OutgoingResponse;
    else {
      const code = val as Tagged;
      const detail = typeof code.val === 'string' ? `: ${code.val.slice(0, 1000)}` : '';
      outlet.answer = { kind: 'failed', reason: `\`${code.tag}\`${detail}` };
    }
  },
  // Nothing is sent before the call is stored, so an early hint would come too late.
  '[method]response-outparam.send-informational': () => undefined,
};
