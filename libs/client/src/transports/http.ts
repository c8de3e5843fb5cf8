import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import {
  asciiJson,
  parseEnvelope,
  RiapError,
  unwrap,
  type Envelope,
  type RiapRequest,
} from '@keelson/riap';
import { stringifyJson } from '@keelson/types';
import {
  connectionError,
  doublingSilenceMs,
  type ClientOptions,
  type Following,
  type Transport,
} from '../transport';
import {
  followEnvelopes,
  followRequest,
  MAX_REPLY_BYTES,
  notRiap,
  readEnvelopes,
  tlsFiles,
} from './replies';

const MAX_SOCKETS = 256;
/** Below the time for which servers keep an idle connection, so that none closes under a request. */
const IDLE_MS = 4_000;
/** They would make the reply something other than a JSON envelope. Other transports ignore them. */
const RESHAPING_KEYS = ['fmt', 'ofmt', 'loglevel'];

export function httpTransport(url: URL, options: ClientOptions): Transport {
  const secure = url.protocol === 'https:';
  const { Agent, request: open } = secure ? https : http;
  const agent = new Agent({
    keepAlive: true,
    maxSockets: MAX_SOCKETS,
    timeout: IDLE_MS,
    ...(secure && tlsFiles(options)),
  });
  const endpoint = new URL(url);
  endpoint.pathname = `${url.pathname.replace(/(?:\/riap)?\/?$/, '')}/riap/`;
  const followings = new Set<Following>();

  function post(
    { args = {}, ...keys }: RiapRequest,
    signal?: AbortSignal,
  ): Promise<IncomingMessage> {
    const headers: Record<string, string> = {
      'content-type': 'application/json',
      accept: 'application/json',
    };
    if (options.token) headers.authorization = `Bearer ${options.token}`;
    for (const [key, value] of Object.entries(keys)) {
      if (!/^[\w-]+$/.test(key)) throw new RiapError(400, `Unknown request key \`${key}\``);
      if (value === undefined || RESHAPING_KEYS.includes(key)) continue;
      headers[`x-riap-${key.replaceAll('_', '-')}-j-`] = asciiJson(value);
    }
    return new Promise((resolve, reject) => {
      let connected = false;
      open(endpoint, { method: 'POST', agent, headers, signal }, resolve)
        .on('socket', (socket) => {
          if (!socket.connecting) connected = true;
          else socket.once(secure ? 'secureConnect' : 'connect', () => (connected = true));
        })
        .on('error', (error) => reject(connectionError(url.origin, error, connected)))
        .end(stringifyJson(args));
    });
  }

  async function readReply(response: IncomingMessage): Promise<Envelope> {
    const chunks: Buffer[] = [];
    let sizeBytes = 0;
    try {
      for await (const chunk of response as AsyncIterable<Buffer>) {
        if ((sizeBytes += chunk.length) > MAX_REPLY_BYTES) break;
        chunks.push(chunk);
      }
    } catch (error) {
      throw connectionError(url.origin, error as Error, true);
    }
    const body = Buffer.concat(chunks);
    return parseEnvelope(body.toString()) ?? refusal(response, body);
  }

  /** What stands before the Riap handler, such as access control or a proxy, answers in HTTP. */
  function refusal(
    { statusCode: status = 0, statusMessage }: IncomingMessage,
    body: Buffer,
  ): Envelope {
    const answer = `HTTP ${status} ${statusMessage}`;
    if (status < 400 || status === 404 || status === 405) {
      throw notRiap(url.origin, `it answered ${answer}. Is it the admin listener?`);
    }
    if (status >= 502 && status <= 504) throw connectionError(url.origin, new Error(answer), true);
    const detail = /"(?:detail|error|message)":\s*("(?:[^"\\]|\\["\\/])*")/.exec(
      body.toString('utf8', 0, 2048),
    );
    return [
      status,
      detail ? detail[1]!.slice(1, -1).replace(/\\(.)/g, '$1') : `${url.origin} answered ${answer}`,
    ];
  }

  return {
    silenceMs: doublingSilenceMs,
    send: async (request, signal) => readReply(await post(request, signal)),
    async follow(component, worker, onLine) {
      const response = await post(followRequest(component, worker));
      if (!response.headers['content-type']?.startsWith('application/x-riap-frames')) {
        unwrap(await readReply(response));
        throw notRiap(url.origin, 'it sent no stream of output');
      }
      const envelopes = readEnvelopes(response, url.origin);
      const following = await followEnvelopes(envelopes, onLine, () => response.destroy());
      followings.add(following);
      response.once('close', () => followings.delete(following));
      return following;
    },
    async close() {
      for (const following of followings) following.stop();
      agent.destroy();
    },
  };
}
