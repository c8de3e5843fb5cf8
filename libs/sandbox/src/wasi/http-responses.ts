// The incoming half of `wasi:http`. A response has arrived whole before the guest sees any of it.
import type { Host } from './host';
import { createFields } from './http-fields';
import { err, methods, ok, waiting, type HostInterface, type Tagged } from './interface';
import { check, pollable } from './poll';
import type {
  FutureResponse,
  FutureTrailers,
  IncomingBody,
  IncomingRequest,
  Request,
  Response,
  StreamError,
} from './resources';

export function errorCode(tag: string, detail?: string): Tagged {
  if (tag === 'internal-error') return { tag, val: detail };
  return { tag, val: tag === 'DNS-error' ? { rcode: detail } : undefined };
}

function takeAnswer(request: Request): Tagged {
  const answer = request.answer!;
  if (answer.kind === 'taken') return err();
  request.answer = { kind: 'taken' };
  return ok(answer.kind === 'failed' ? err(errorCode(answer.code, answer.detail)) : ok(answer));
}

function takeBytes(holder: { bytes?: Uint8Array }): Uint8Array | undefined {
  const { bytes } = holder;
  holder.bytes = undefined;
  return bytes;
}

export function consume(_host: Host, message: Response | IncomingRequest): IncomingBody | Tagged {
  const bytes = takeBytes(message);
  return bytes ? { kind: 'incoming-body', bytes } : err();
}

export const httpResponses: HostInterface = {
  ...methods('future-incoming-response', {
    subscribe: (_host, { request }: FutureResponse) => pollable({ on: 'response', request }),
    get: waiting({ params: ['i32', 'i32'] }, (host, { request }: FutureResponse) =>
      check(host, { on: 'response', request }, (ready) =>
        ready ? takeAnswer(request) : undefined,
      ),
    ),
  }),
  ...methods('incoming-response', {
    status: (_host, self: Response) => self.status,
    headers: (host, self: Response) => createFields(host, self.headers, true),
    consume,
  }),
  ...methods('incoming-body', {
    stream(_host, self: IncomingBody) {
      const bytes = takeBytes(self);
      return bytes ? { kind: 'bytes-stream', bytes, offset: 0 } : err();
    },
  }),
  '[static]incoming-body.finish': (): FutureTrailers => ({ kind: 'future-trailers', taken: false }),
  ...methods('future-trailers', {
    subscribe: () => pollable(),
    get(_host, self: FutureTrailers) {
      if (self.taken) return err();
      self.taken = true;
      return ok(ok(undefined));
    },
  }),
  'http-error-code': (_host, { httpCode }: StreamError) => httpCode && errorCode(httpCode),
};
