// What Riap over HTTP adds to the tree's actions: a default action, and facts about the server.
import type { IncomingMessage } from 'node:http';
import { ok, type Entity, type Envelope, type RiapRequest } from '@keelson/riap';
import type { JsonObject, Limits } from '@keelson/types';
import { FORMATS } from '../formats/output';
import { sendLoosely } from '../loose-args';
import type { RiapMount } from '../mount';
import type { Incoming } from './incoming';
import { fromLegacyRequest, toLegacyEnvelope } from './legacy';
import { sendStream } from './stream-arg';

export interface Exchange {
  mount: RiapMount;
  limits: Limits;
  http: IncomingMessage;
  incoming: Incoming;
  /** The URL of the root package. */
  srvurl: string;
}

type Info = JsonObject & { type: Entity['type']; uri: string; acts: string[] };

const DEFAULT_ACTIONS = { package: 'list', function: 'call', variable: 'get' };

/** The action that the URI's spelling suggests. `perform` corrects a wrong guess. */
export function guessAction(uri: string): string {
  if (uri.endsWith('/') || /^\/workers(?:\/[^/]*){0,2}$/.test(uri)) return 'list';
  return /\/(?:\$|%24)[^/]*$/.test(uri) ? 'get' : 'call';
}

/** Gives the action that was performed, too. */
export async function perform(
  exchange: Exchange,
  request: RiapRequest,
): Promise<[Envelope, string]> {
  const { mount, incoming } = exchange;
  const envelope = await performAs(exchange, request);
  const guessed = incoming.keys.action === undefined;
  const [status] = envelope;
  const mayBeMisfit = guessed
    ? [404, 501, 502].includes(status)
    : incoming.legacy && status === 501;
  if (!mayBeMisfit) return [envelope, request.action];

  const [found, , info] = await mount.send({ action: 'info', uri: request.uri });
  if (found !== 200) return [envelope, request.action];
  const { type, uri } = info as Info;
  const action = DEFAULT_ACTIONS[type];
  if (action === request.action) return [envelope, request.action];
  return guessed
    ? [await performAs(exchange, { ...request, action, uri }), action]
    : [[502, envelope[1]], request.action];
}

async function performAs(exchange: Exchange, given: RiapRequest): Promise<Envelope> {
  const { mount, limits, http, incoming, srvurl } = exchange;
  const request = incoming.legacy ? fromLegacyRequest(given) : given;
  if (request.action === 'srvinfo') return ok({ srvurl, fmt: FORMATS });
  if (request.stream_arg && request.action === 'call')
    return sendStream(mount, limits, request, incoming.texts, http);

  const envelope = await sendLoosely(mount, limits, request, incoming.texts);
  if (request.action === 'info' && envelope[0] === 200) {
    const info = envelope[2] as Info;
    const { acts } = info;
    return ok({
      ...info,
      url: srvurl + info.uri.slice(1),
      acts: incoming.legacy && info.type === 'function' ? [...acts, 'complete'] : acts,
      defact: DEFAULT_ACTIONS[info.type],
      ifmt: ['json', 'yaml', 'phps'],
      ofmt: FORMATS,
      srvurl,
    });
  }
  return incoming.legacy ? toLegacyEnvelope(envelope, request) : envelope;
}
