// A keep-alive HTTP/1.1 connection with one request at a time. The load shares its cores with
// what it measures, and this takes a fraction of the time that a general client would.
import { once } from 'node:events';
import { connect } from 'node:net';

export interface HttpConnection {
  /** Gives the body of a 200, and rejects on anything else. */
  post(path: string, json: string): Promise<string>;
  close(): void;
}

const ANSWER_TIMEOUT_MS = 60_000;

export async function openHttpConnection(url: string): Promise<HttpConnection> {
  const { hostname, port, host } = new URL(url);
  const socket = connect({ host: hostname, port: Number(port), noDelay: true });
  await once(socket, 'connect');
  let received = '';
  let waiting: PromiseWithResolvers<string> | undefined;

  socket.setEncoding('latin1').on('data', (text: string) => {
    const response = readResponse((received += text));
    if (!response) return;
    received = '';
    if (response.status === 200) waiting!.resolve(response.body);
    else waiting!.reject(new Error(`${response.status} ${response.body}`));
  });
  socket.setTimeout(ANSWER_TIMEOUT_MS, () => socket.destroy());
  socket.on('error', (error) => waiting?.reject(error));
  socket.on('close', () => waiting?.reject(new Error('The connection closed with no answer')));

  return {
    post(path, json) {
      if (socket.destroyed) return Promise.reject(new Error('The connection is closed'));
      waiting = Promise.withResolvers();
      socket.write(
        `POST ${path} HTTP/1.1\r\nhost: ${host}\r\ncontent-type: application/json\r\n` +
          `content-length: ${Buffer.byteLength(json)}\r\n\r\n${json}`,
      );
      return waiting.promise;
    },
    close: () => socket.destroy(),
  };
}

/** Nothing until the response is whole. Every contender gives its body's length. */
function readResponse(text: string): { status: number; body: string } | undefined {
  const start = text.indexOf('\r\n\r\n') + 4;
  if (start < 4) return undefined;
  const length = Number(/\r\ncontent-length: *(\d+)/i.exec(text)?.[1] ?? 0);
  if (text.length < start + length) return undefined;
  return { status: Number(text.slice(9, 12)), body: text.slice(start) };
}
