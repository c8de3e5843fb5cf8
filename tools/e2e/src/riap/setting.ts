// A Keelson with the `math` component, and clients too plain to hide what is on the wire.
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { connect as connectSocket, type Socket } from 'node:net';
import { connect } from '@keelson/client';
import { buildGuest, startKeelson, type Keelson, type KeelsonOptions } from '@keelson/testing';

export async function startWithMath(options: KeelsonOptions = {}): Promise<Keelson> {
  const [keelson, file] = await Promise.all([startKeelson(options), buildGuest('math')]);
  const client = await connect(keelson.endpoints.nats);
  try {
    await client.upload('/registry/add', { name: 'math', wasm: await readFile(file) });
    return keelson;
  } catch (error) {
    await keelson.stop();
    throw error;
  } finally {
    await client.close();
  }
}

export interface RawPeer {
  socket: Socket;
  /** All that has come so far. */
  received(): string;
  /** All that came, once the server has hung up. */
  closed: Promise<string>;
}

export async function openRaw(url: string): Promise<RawPeer> {
  const { hostname, port } = new URL(url);
  const socket = connectSocket(Number(port), hostname);
  const chunks: Buffer[] = [];
  socket.on('data', (chunk: Buffer) => chunks.push(chunk)).on('error', () => {});
  const received = (): string => Buffer.concat(chunks).toString();
  const closed = new Promise<string>((resolve) => socket.once('close', () => resolve(received())));
  await once(socket, 'connect');
  return { socket, received, closed };
}

/** Sends the bytes, closes its own half, and gives all that comes back. */
export async function sendAndEnd(url: string, bytes: string | Buffer): Promise<string> {
  const peer = await openRaw(url);
  peer.socket.end(bytes);
  return peer.closed;
}

export interface RawResponse {
  status: number;
  headers: Record<string, string>;
  body: string;
  /** Those of a chunked body. */
  chunks: string[];
}

/** `lines` are the request line and the headers. */
export async function rawHttp(
  url: string,
  lines: string[],
  body: string | Buffer = '',
): Promise<RawResponse> {
  const peer = await openRaw(url);
  const added = [
    `Host: ${new URL(url).host}`,
    'Connection: close',
    `Content-Length: ${Buffer.byteLength(body)}`,
  ];
  peer.socket.write([...lines, ...added, '', ''].join('\r\n'));
  peer.socket.write(body);
  const [head = '', rest = ''] = (await peer.closed).split(/\r\n\r\n(.*)/s);
  const [first = '', ...fields] = head.split('\r\n');
  const headers: Record<string, string> = {};
  for (const [name = '', value = ''] of fields.map((field) => field.split(/: (.*)/))) {
    headers[name.toLowerCase()] = value;
  }
  const chunked = headers['transfer-encoding'] === 'chunked';
  const chunks = chunked
    ? rest.split('\r\n').filter((text, at) => at % 2 === 1 && text !== '')
    : [];
  return {
    status: Number(first.split(' ')[1]),
    headers,
    body: chunked ? chunks.join('') : rest,
    chunks,
  };
}
