// Runs `onMessage` for what a WebSocket sends: one message at a time, in order.
import { toEnvelope } from '@keelson/riap';
import { contentJson, type CompiledBinding, type RibRequest } from '@keelson/rib';
import type { WebSocket } from 'ws';
import type { LiveRoute } from '../apis/live-route';
import { runBinding } from '../apis/run-binding';
import { traceOf } from '../apis/trace';
import { decodeMessage } from '../body/value';
import type { Gateway } from '../context';
import { errorBatch } from './batch';
import type { Connection } from './connection';
import { Declined } from './feed';
import { ENDINGS } from './wires';

/** With more than this waiting, nothing more is read from the socket. */
const MAX_WAITING = 16;
/** What a message takes beside its data. */
const MESSAGE_BYTES = 512;

/** Gives a function that stops the reading, and resolves when what was read has been run. */
export function takeMessages(
  gateway: Gateway,
  live: LiveRoute,
  binding: CompiledBinding,
  input: RibRequest,
  webSocket: WebSocket,
  connection: Connection,
): () => Promise<void> {
  const { budget, limits, log } = gateway;
  let last = Promise.resolve();
  let waiting = 0;
  let isStopped = false;

  function report(error: unknown, traceparent?: string): void {
    const onFault = (err: unknown): void => log.error({ err, traceparent }, 'fault in onMessage');
    connection.send(errorBatch(toEnvelope(error, onFault)));
  }

  async function run(bytes: Buffer, isBinary: boolean, traceparent: string): Promise<void> {
    const { body, raw } = binding.needs;
    const request = { ...input };
    if (body) Object.assign(request, await decodeMessage(bytes, isBinary, body, limits.nesting));
    if (raw?.body) {
      const decode = (): string | undefined => (isBinary ? undefined : bytes.toString());
      request.raw = { ...input.raw, body: contentJson({ bytes, decode, prefers: 'bytes' }) };
    }
    const caller = { label: live.label, traceparent };
    const outcome = await runBinding(gateway, live.api, binding, request, caller);
    if (outcome.kind === 'http' && outcome.status >= 400) throw new Declined(outcome);
  }

  webSocket.on('message', (bytes: Buffer, isBinary) => {
    if (isStopped || connection.isEnded) return;
    const hold = budget.open('messages');
    try {
      hold.take(bytes.length + MESSAGE_BYTES);
    } catch (error) {
      hold.release();
      report(error);
      return connection.end(ENDINGS.overloaded);
    }
    if (++waiting > MAX_WAITING) webSocket.pause();
    const traceparent = traceOf(undefined);
    last = last
      .then(() => run(bytes, isBinary, traceparent))
      .catch((error: unknown) => report(error, traceparent))
      .finally(() => {
        hold.release();
        if (waiting-- === MAX_WAITING + 1) webSocket.resume();
      });
  });
  return () => ((isStopped = true), last);
}
