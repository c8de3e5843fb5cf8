// One WebSocket. Calls start in the order of their messages, and are answered as they finish.
import { isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { RiapError } from '@keelson/riap';
import { stringifyJson, type Limits } from '@keelson/types';
import type { WebSocket } from 'ws';
import type { Hold } from '../budget';
import { nthCaller, type Caller, type ServedContract } from '../contracts/served';
import { dispatch, findMethod, toFailure } from './dispatch';
import { readFrame, type Frame } from './frame';

export interface Connection {
  /** Sends a heartbeat, or cuts the connection if the client has shown no life since the last. */
  beat(): void;
  /** Answers the calls under way, then says goodbye. */
  close(): Promise<void>;
  /** The same, for a client whose input cannot be taken now. */
  refuse(reason: string): void;
}

type Call = Extract<Frame, { id: number }>;

/** With this many calls unanswered, nothing more is read from the socket. */
const MAX_OPEN_CALLS = 64;
const GOODBYE_MS = 1_000;
const CLOSE = { normal: 1000, goingAway: 1001, protocolError: 1002, policy: 1008, tryLater: 1013 };

/** `current` is asked at each call, so that a connection follows its API's deployment. */
export function openConnection(
  socket: WebSocket,
  headers: IncomingHttpHeaders,
  current: () => ServedContract | undefined,
  limits: Limits,
  hold: Hold,
): Connection {
  const open = new Set<Promise<void>>();
  let openBytes = 0;
  let running = 0;
  let started: Promise<unknown> = Promise.resolve();
  let sentId = 0;
  let receivedId = 0;
  let alive = true;
  let refused = false;
  let closing: Promise<void> | undefined;

  /** Resolves once the socket has taken it, so a client that does not read is not read either. */
  const answer = (type: 3 | 4, { id }: Call, text: string): Promise<void> =>
    new Promise((resolve) => socket.send(`${type} ${++sentId} ${id} ${text}`, resolve)).then(
      hold.send(text.length),
    );

  function end(code: number, reason: string): Promise<void> {
    return (closing ??= Promise.all(open).then(() => {
      socket.send('-1');
      socket.close(code, reason);
      setTimeout(() => socket.terminate(), GOODBYE_MS).unref();
    }));
  }

  async function admit(): Promise<[ServedContract, Caller]> {
    // In a turn of its own, the call before has reached the router, however long its binding is.
    await nextTurn();
    const served = current();
    if (!served) throw new RiapError(404, 'The API is no longer deployed');
    return [served, await served.admit(headers)];
  }

  async function perform(call: Call): Promise<void> {
    const { kind, id, method, text } = call;
    const admitted = started.then(admit);
    admitted.catch(({ status, message }: RiapError) => {
      if (status !== 503) void end(status === 401 ? CLOSE.policy : CLOSE.goingAway, message);
    });
    const dispatched = admitted.then(([served, caller]) =>
      dispatch(findMethod(served, method), kind, text, nthCaller(caller, id), limits.nesting),
    );
    // A notification has its place in the worker's order only once it is queued. Its sender gets
    // no answer to wait for, so the next call waits here.
    started = (kind === 'notification' ? dispatched : admitted).catch(() => {});

    let reply: [type: 3 | 4, text: string] | undefined;
    running++;
    try {
      const result = await dispatched;
      if (result !== undefined) reply = [3, stringifyJson(result)];
    } catch (error) {
      reply = [4, toFailure(error).code];
    }
    running--;
    if (reply) await answer(reply[0], call, reply[1]);
  }

  function receive(data: Buffer): void {
    alive = true;
    if (closing) return;
    const frame = isUtf8(data) ? readFrame(data.toString()) : undefined;
    if (!frame) return void end(CLOSE.protocolError, 'That is not a webwire message');
    if (frame.kind === 'disconnect') return void end(CLOSE.normal, '');
    if (frame.kind === 'ignored') return;
    try {
      hold.take(data.length);
    } catch (error) {
      return refuse((error as Error).message);
    }
    receivedId = frame.id;
    const performing = perform(frame).then(() => {
      open.delete(performing);
      openBytes -= data.length;
      hold.give(data.length);
      if (!isFull() && !refused) socket.resume();
    });
    open.add(performing);
    openBytes += data.length;
    if (isFull()) socket.pause();
  }

  function refuse(reason: string): void {
    refused = true;
    socket.pause();
    void end(CLOSE.tryLater, reason);
  }

  const isFull = (): boolean => open.size >= MAX_OPEN_CALLS || openBytes >= limits.payloadBytes;

  socket.on('message', receive);
  socket.on('pong', () => (alive = true));
  // ws has closed the connection by now, with a code that tells the client why.
  socket.on('error', () => {});

  return {
    beat() {
      // A paused socket hears no pong, which is not the client's fault while its calls still run.
      if (!alive && running === 0) return socket.terminate();
      alive = false;
      socket.ping();
      socket.send(`0 ${receivedId}`);
    },
    close: () => end(CLOSE.goingAway, 'The gateway is stopping'),
    refuse,
  };
}
