// Who may follow a route, and their request as its Rib reads it.
import { hash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { RiapError } from '@keelson/riap';
import { parseCookies, type CompiledBinding, type RibRequest } from '@keelson/rib';
import { shorten, stringifyJson } from '@keelson/types';
import { EXPIRED } from '../apis/authenticate';
import type { LiveRoute } from '../apis/live-route';
import { isOwnPage } from '../http/cors';
import { headerValues } from '../http/headers';
import { rawHeaders } from '../http/rib-request';
import { parseQuery, pathValues, type Target } from '../http/target';

export interface Admitted {
  input: RibRequest;
  /** In milliseconds since 1970. */
  expiresAt: number;
}

const TOKEN_COOKIE = 'keelson_token';

/** A browser can set no header on an `EventSource` or a WebSocket, so the token has two more ways. */
export async function admit(
  live: LiveRoute,
  request: IncomingMessage,
  { segments, search }: Target,
): Promise<Admitted> {
  const query = parseQuery(search);
  const headers = { ...headerValues(request.headers) };
  const input: RibRequest = { path: pathValues(live.pattern, segments), query, headers };
  if (!live.authenticate) return { input, expiresAt: Infinity };

  const token = query.access_token ?? cookieToken(live, request);
  delete query.access_token;
  if (token) headers.authorization ??= `Bearer ${String(token)}`;
  const claims = (input.auth = await live.authenticate(headers.authorization));
  const expiresAt = Number(claims.exp ?? Infinity) * 1000;
  // The tolerance for clocks would let it in, only to be ended.
  if (expiresAt <= Date.now()) throw new RiapError(401, EXPIRED);
  return { input, expiresAt };
}

/** A browser adds cookies for any page, and does not apply CORS to a WebSocket. */
function cookieToken({ cors }: LiveRoute, request: IncomingMessage): string | undefined {
  const { origin = '', cookie } = request.headers;
  const isTrusted =
    isOwnPage(request) ||
    (cors?.allowCredentials && cors.allowOrigin.includes(origin.toLowerCase()));
  return isTrusted ? (parseCookies(cookie)[TOKEN_COOKIE] as string | undefined) : undefined;
}

/** The id that a follower of events starts after. A browser that reconnects repeats its query. */
export function positionOf(
  { headers }: IncomingMessage,
  { query }: RibRequest,
): number | undefined {
  const resumed = headers['last-event-id'];
  const text = resumed || query!.after;
  if (text === undefined) return undefined;
  if (/^\d{1,15}$/.test(String(text))) return Number(text);
  const name = resumed ? 'Last-Event-ID' : 'after';
  throw new RiapError(
    400,
    `\`${name}\` must be an event's id or 0, not \`${shorten(String(text))}\``,
  );
}

export function withRaw(
  request: IncomingMessage,
  input: RibRequest,
  binding: CompiledBinding,
): RibRequest {
  return binding.needs.raw ? { ...input, raw: { headers: rawHeaders(request) } } : input;
}

/**
 * A live read's input, and a key that is the same for the followers that can share it. Of the
 * headers it keeps the credentials and those that are read by name, as others differ by chance.
 */
export function sharedInput(
  request: IncomingMessage,
  input: RibRequest,
  binding: CompiledBinding,
): [key: string, input: RibRequest] {
  const names = ['authorization', 'cookie', ...binding.needs.headers.map(({ name }) => name)];
  const pick = <Value>(all: Record<string, Value>): Record<string, Value> =>
    Object.fromEntries(
      names.filter((name) => Object.hasOwn(all, name)).map((name) => [name, all[name]!]),
    );
  const shared = { ...input, headers: pick(input.headers!) };
  if (binding.needs.raw) shared.raw = { headers: pick(rawHeaders(request)) };
  const parts = [input.path, input.query, shared.headers, pick(request.headersDistinct)];
  return [hash('sha256', stringifyJson(parts), 'base64url'), shared];
}
