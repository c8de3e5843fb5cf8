// Clients of `events` and `live` routes that keep all that they are sent.
import { once } from 'node:events';
import { request, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import { text } from 'node:stream/consumers';
import { eventually } from '@keelson/testing';
import { WebSocket } from 'ws';

export interface Follower<Message> {
  messages: Message[];
  /** Waits until there are at least so many, and gives all. */
  until(count: number): Promise<Message[]>;
}

export interface Stream extends Follower<Record<string, string>> {
  response: IncomingMessage;
  /** As an `EventSource` would send it. */
  lastId?: string;
  /** The body of an answer that is no stream. */
  refusal?: string;
  ended: Promise<unknown>;
}

export interface Socket extends Follower<unknown> {
  socket: WebSocket;
  /** Gives the code. */
  closed: Promise<number>;
}

const opened: (() => void)[] = [];

export function closeFollowers(): void {
  for (const close of opened.splice(0)) close();
}

function follower<Message>(): Follower<Message> {
  const messages: Message[] = [];
  const until = (count: number): Promise<Message[]> =>
    eventually(() => {
      if (messages.length >= count) return messages;
      throw new Error(`Only these of ${count} came: ${JSON.stringify(messages).slice(0, 2000)}`);
    }, 30_000);
  return { messages, until };
}

export async function openStream(url: string, headers: OutgoingHttpHeaders = {}): Promise<Stream> {
  const asking = request(url, {
    agent: false,
    headers: { accept: 'text/event-stream', ...headers },
  });
  opened.push(() => asking.destroy());
  const [response] = (await once(asking.end(), 'response')) as [IncomingMessage];
  for (const each of [asking, response]) each.on('error', () => {});
  const ended = new Promise((resolve) => response.once('close', resolve));
  const stream: Stream = { ...follower(), response, ended };
  if (response.statusCode !== 200) return { ...stream, refusal: await text(response) };
  let unfinished = '';
  response.setEncoding('utf8').on('data', (chunk: string) => {
    const blocks = (unfinished + chunk).split('\n\n');
    unfinished = blocks.pop()!;
    for (const block of blocks) {
      const fields: Record<string, string> = {};
      for (const line of block.split(/\r\n?|\n/)) {
        const [, name = '', value = ''] = /^(\w*): ?(.*)$/s.exec(line)!;
        fields[name] = name === 'data' && 'data' in fields ? `${fields.data}\n${value}` : value;
      }
      stream.lastId = fields.id ?? stream.lastId;
      if ('data' in fields) stream.messages.push(fields);
    }
  });
  return stream;
}

/** Rejects if the handshake is refused. */
export async function openSocket(url: string, headers: OutgoingHttpHeaders = {}): Promise<Socket> {
  const socket = new WebSocket(url, { headers });
  opened.push(() => socket.terminate());
  const own = follower<unknown>();
  socket.on('message', (data) => own.messages.push(JSON.parse(String(data))));
  const closed = new Promise<number>((resolve) => socket.once('close', resolve));
  await once(socket, 'open');
  socket.on('error', () => {});
  return { ...own, socket, closed };
}
