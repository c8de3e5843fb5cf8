import type { Socket } from 'node:net';
import {
  asciiJson,
  converse,
  encodeFrame,
  ok,
  readRequest,
  RiapError,
  type SendReply,
} from '@keelson/riap';
import type { JsonObject } from '@keelson/types';
import { TOKEN_NEEDED, tokenAdmits } from '../access';
import type { Gateway } from '../context';
import { follow } from './follow';
import { sendLoosely } from './loose-args';
import type { RiapMount } from './mount';

export interface Connection {
  /** Answers the request under way, if there is one, and hangs up. */
  finish(): void;
}

const IDLE_MS = 10 * 60_000;
/** Closing at once, with input unread, would reset the connection and lose the last answer. */
const LINGER_MS = 2_000;

export function serveConnection(
  gateway: Gateway,
  mount: RiapMount,
  socket: Socket,
  srvurl: string,
): Connection {
  const { budget, limits, log, options } = gateway;
  const hold = budget.open('riap', () => socket.destroy());
  let state: 'idle' | 'receiving' | 'answering' | 'ended' = 'idle';
  let finishing = false;
  let stopFollowing: (() => void) | undefined;
  // Until it has shown the token, a peer gets no longer than it has for one message.
  let timer: NodeJS.Timeout | undefined = setTimeout(hangUp, limits.callMs);

  function enter(next: typeof state): void {
    if (state === next || state === 'ended') return;
    state = next;
    clearTimeout(timer);
    if (next === 'receiving') timer = setTimeout(tooSlow, limits.callMs);
    if (next === 'idle' && !stopFollowing) timer = setTimeout(hangUp, IDLE_MS);
    if (next === 'ended') timer = setTimeout(() => socket.destroy(), LINGER_MS).unref();
  }

  function hangUp(): void {
    stopFollowing?.();
    enter('ended');
    socket.end();
  }

  function tooSlow(): void {
    void write(
      encodeFrame(
        asciiJson([408, `The message was not complete within ${limits.callMs / 1000} s`]),
      ),
    );
    hangUp();
  }

  async function write(text: string): Promise<void> {
    if (!socket.writable) return;
    await new Promise((resolve) => socket.write(text, resolve)).then(hold.send(text.length));
  }

  async function answer(json: JsonObject, reply: SendReply): Promise<void> {
    if (state === 'ended') return;
    if (!tokenAdmits(options.token, json.token)) throw new RiapError(401, TOKEN_NEEDED);
    if (stopFollowing) throw new RiapError(409, 'This connection follows a worker; open another');
    const request = readRequest(json);
    if (request.action === 'srvinfo') await reply(ok({ srvurl, fmt: ['json'] }));
    else if (request.action !== 'follow') await reply(await sendLoosely(mount, limits, request));
    else stopFollowing = await follow(gateway, mount, request, socket, (each) => void reply(each));
  }

  socket.on('error', () => socket.destroy());
  socket.once('close', () => {
    clearTimeout(timer);
    hold.release();
  });
  void converse({
    input: socket.iterator({ destroyOnReturn: false }),
    limits,
    answer,
    async write(text) {
      // A peer that does not read its answers would otherwise hold them here for ever.
      const stalled = setTimeout(() => socket.destroy(), limits.callMs);
      await write(text);
      clearTimeout(stalled);
      if (finishing) hangUp();
    },
    onProgress(stage, sizeBytes) {
      hold.give();
      enter(stage);
      if (sizeBytes > 0) hold.take(sizeBytes);
    },
    onFault: (err) => log.error({ err }, 'fault on a Riap socket'),
  })
    .catch((err: unknown) =>
      socket.destroyed ? undefined : log.error({ err }, 'fault on a Riap socket'),
    )
    .finally(() => {
      hold.give();
      hangUp();
      socket.resume();
    });

  return {
    finish() {
      finishing = true;
      if (state !== 'answering') hangUp();
    },
  };
}
