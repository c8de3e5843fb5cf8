import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Budget, Hold } from '../budget';

/** With more requests than this waiting on a connection, nothing more is read from it. */
const MAX_PIPELINED = 32;
/** Node's objects for one request, and the most of a body that it reads ahead. */
const REQUEST_BYTES = 2048;
const READ_AHEAD_BYTES = 64 * 1024;

const pipelines = new WeakMap<Socket, { hold: Hold; waiting: number }>();

/**
 * A pipelined request starts once the answer before it has left. Node would start them all at once,
 * and keep every answer for a client that reads none.
 */
export function awaitTurn(
  budget: Budget,
  { socket, headers, rawHeaders, url }: IncomingMessage,
  response: ServerResponse,
  start: () => void,
): void {
  if (socket.destroyed) return;
  let pipeline = pipelines.get(socket)!;
  if (!pipeline) {
    pipelines.set(socket, (pipeline = { hold: budget.open('pipelined'), waiting: 0 }));
    socket.once('close', pipeline.hold.release);
    // Node resumes the socket at the end of each request that it has read.
    socket.on('resume', () => pipeline.waiting > MAX_PIPELINED && socket.pause());
  }
  const bodyBytes = headers['transfer-encoding'] ? Infinity : headers['content-length'];
  const sizeBytes = rawHeaders.reduce(
    (sum, text) => sum + text.length,
    REQUEST_BYTES + url!.length + Math.min(Number(bodyBytes ?? 0), READ_AHEAD_BYTES),
  );
  try {
    pipeline.hold.take(sizeBytes);
  } catch {
    // A refusal would have to wait its turn too.
    return void socket.destroy();
  }
  if (++pipeline.waiting > MAX_PIPELINED) socket.pause();
  // Node is still handing the socket over when it says so.
  response.once('socket', () =>
    process.nextTick(() => {
      pipeline.hold.give(sizeBytes);
      if (pipeline.waiting-- === MAX_PIPELINED + 1) socket.resume();
      socket.setTimeout(0);
      if (!socket.destroyed) start();
    }),
  );
}
