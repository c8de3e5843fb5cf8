// Counts what the gRPC library holds for each call.
import type { ServerHttp2Stream } from 'node:http2';
import { ServerInterceptingCall, status, type ServerInterceptor } from '@grpc/grpc-js';
import { STALLED_READER_MS } from '../budget';
import type { Gateway } from '../context';

/** The most that deflate can expand. */
const MAX_INFLATION = 1032;

export function meterCalls({ budget, limits }: Gateway): ServerInterceptor {
  return (method, call) => {
    // The library tells of a message only once it is whole, so its bytes are counted at the source.
    const { stream } = call as unknown as { stream: ServerHttp2Stream };
    const refuse = (code: status, details: string): void => {
      call.sendStatus({ code, details });
      // The library keeps what it has read for as long as the client keeps the stream.
      stream.close();
    };
    const attempt = (step: () => void): void => {
      try {
        step();
      } catch (error) {
        refuse(status.UNAVAILABLE, (error as Error).message);
      }
    };
    attempt(() => budget.admit('grpc'));

    const hold = budget.open('grpc', () => stream.destroy());
    const late = method.requestStream
      ? undefined
      : setTimeout(
          refuse,
          limits.requestMs,
          status.DEADLINE_EXCEEDED,
          'The request came too slowly',
        );
    let inflation: number | undefined;
    let heldBytes = 0;
    stream.prependListener('data', (chunk: Buffer) => {
      // A message's first byte says whether it is compressed.
      inflation ??= chunk[0] === 1 ? MAX_INFLATION : 1;
      const room = Math.max(chunk.length, limits.payloadBytes - heldBytes);
      const sizeBytes = Math.min(chunk.length * inflation, room);
      heldBytes += sizeBytes;
      attempt(() => hold.take(sizeBytes));
    });
    stream.once('end', () => clearTimeout(late));
    stream.once('close', () => {
      clearTimeout(late);
      hold.release();
    });

    return new ServerInterceptingCall(call, {
      start: (next) =>
        next({
          onReceiveMessage(message: unknown, next) {
            if (message instanceof Uint8Array) hold.give(Math.max(0, heldBytes - message.length));
            next(message);
          },
        }),
      sendMessage(message: unknown, next) {
        if (message instanceof Uint8Array) {
          hold.send(message.length);
          stream.setTimeout(STALLED_READER_MS, () => stream.destroy());
        }
        next(message);
      },
    });
  };
}
