// Riap frames carry no request id, so each link serves one request at a time, out of a pool.
import type { Readable } from 'node:stream';
import { encodeFrame, RiapError, type Envelope, type RiapRequest } from '@keelson/riap';
import { stringifyJson } from '@keelson/types';
import {
  connectionError,
  doublingSilenceMs,
  type ClientOptions,
  type Following,
  type Transport,
} from '../transport';
import { followEnvelopes, followRequest, readEnvelopes } from './replies';

export interface Link {
  ready: Promise<unknown>;
  input: Readable;
  write(text: string): void;
  /** Whether it keeps the process alive. */
  hold(held: boolean): void;
  close(): void;
}

interface Channel {
  link: Link;
  envelopes: AsyncGenerator<Envelope, void>;
}

export function framedTransport(
  where: string,
  openLink: () => Link,
  maxLinks: number,
  { token }: ClientOptions,
): Transport {
  const channels = new Set<Channel>();
  const idle: Channel[] = [];
  const queue: (() => void)[] = [];
  const followings = new Set<Following>();
  let busy = 0;
  let closed = false;

  function open(): Channel {
    const link = openLink();
    const channel = { link, envelopes: readEnvelopes(link.input, where) };
    channels.add(channel);
    link.input.once('close', () => drop(channel));
    return channel;
  }

  function drop(channel: Channel): void {
    channel.link.close();
    channels.delete(channel);
    if (idle.includes(channel)) idle.splice(idle.indexOf(channel), 1);
  }

  async function write({ link }: Channel, request: RiapRequest): Promise<void> {
    await link.ready.catch((error: Error) => {
      throw error instanceof RiapError ? error : connectionError(where, error, false);
    });
    link.write(encodeFrame(stringifyJson({ token, ...request })));
  }

  async function exchange(request: RiapRequest, signal: AbortSignal): Promise<Envelope> {
    if (closed || signal.aborted) throw new RiapError(499, 'The client is closed');
    const channel = idle.pop() ?? open();
    const abandon = (): void => drop(channel);
    signal.addEventListener('abort', abandon);
    try {
      channel.link.hold(true);
      await write(channel, request);
      const reply = await channel.envelopes.next();
      if (reply.done) throw new Error('it was closed before the answer');
      // After these two the server hangs up.
      if (reply.value[0] === 413 || reply.value[0] === 401) drop(channel);
      if (channels.has(channel)) idle.push(channel);
      channel.link.hold(false);
      return reply.value;
    } catch (error) {
      drop(channel);
      throw error instanceof RiapError ? error : connectionError(where, error as Error, true);
    } finally {
      signal.removeEventListener('abort', abandon);
    }
  }

  return {
    silenceMs: doublingSilenceMs,
    async send(request, signal) {
      if (busy < maxLinks) busy++;
      else await new Promise<void>((resolve) => queue.push(resolve));
      try {
        return await exchange(request, signal);
      } finally {
        const next = queue.shift();
        if (next) next();
        else busy--;
      }
    },
    async follow(component, worker, onLine) {
      const channel = open();
      await write(channel, followRequest(component, worker));
      const following = await followEnvelopes(channel.envelopes, onLine, () => drop(channel));
      followings.add(following);
      channel.link.input.once('close', () => followings.delete(following));
      return following;
    },
    async close() {
      closed = true;
      for (const following of followings) following.stop();
      for (const channel of channels) drop(channel);
    },
  };
}
