import type { IncomingMessage } from 'node:http';
import { isLoopback } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { TOKEN_NEEDED, tokenAdmits } from '../access';

/** A browser cannot set headers on a WebSocket, so it offers this, then the token in base64url. */
const PROTOCOL_PREFIX = 'bearer.';

/** Throws 401 or 403 unless the request may go on. */
export function guard(request: IncomingMessage, token: string | undefined, open: boolean): void {
  // A hostile page can point a name of its own at loopback, and so become same-origin.
  if (token === undefined && !namesLoopback(request.headers.host)) {
    throw new RiapError(403, 'With no token set, the Host header must name loopback');
  }
  if (open) return;
  const { secret, ambient } = credentials(request);
  if (!tokenAdmits(token, secret)) throw new RiapError(401, TOKEN_NEEDED);
  if ((token === undefined || ambient) && isCrossSite(request)) {
    throw new RiapError(403, 'Requests from the pages of another site are refused');
  }
}

/** A Basic challenge, which some Riap clients wait for, would open a dialog over the console. */
export function challenges({ headers }: IncomingMessage): string[] {
  const fromBrowser = headers['user-agent']?.startsWith('Mozilla/');
  // Perl's client gives its password only to the realm of this name, unless told another.
  return [...(fromBrowser ? [] : ['Basic realm="restricted area"']), 'Bearer realm="keelson"'];
}

/** `ambient` credentials are those that a browser remembers and adds by itself. */
function credentials({ headers }: IncomingMessage): { secret?: string; ambient?: boolean } {
  const [, scheme = '', value = ''] = /^(\w+) +(.*)$/.exec(headers.authorization ?? '') ?? [];
  if (scheme.toLowerCase() === 'bearer') return { secret: value };
  if (scheme.toLowerCase() === 'basic') {
    const login = Buffer.from(value, 'base64').toString();
    return { secret: login.slice(login.indexOf(':') + 1), ambient: true };
  }
  const offered = headers['sec-websocket-protocol']?.split(',').map((name) => name.trim());
  const encoded = offered?.find((name) => name.startsWith(PROTOCOL_PREFIX));
  if (!encoded) return {};
  return { secret: Buffer.from(encoded.slice(PROTOCOL_PREFIX.length), 'base64url').toString() };
}

function namesLoopback(host: string | undefined): boolean {
  // Only HTTP/1.0 can leave it out, and no browser speaks that.
  if (host === undefined) return true;
  const name = /^(?:\[(.*)\]|([^:]*))(?::\d+)?$/.exec(host);
  return name !== null && isLoopback(name[1] ?? name[2]!);
}

/** Another port on the same host is another site too: deployed APIs are served from one. */
function isCrossSite({ headers }: IncomingMessage): boolean {
  const site = headers['sec-fetch-site'];
  if (site !== undefined && site !== 'same-origin' && site !== 'none') return true;
  const page = headers.origin ?? headers.referer;
  return page !== undefined && URL.parse(page)?.host !== headers.host?.toLowerCase();
}
