// Reads `auth` and `cors`.
import { shorten } from '@keelson/types';
import type { Auth, Cors, Part } from '../definition';
import { compact, flagOf, type Reader } from './reader';
import type { Node } from './tree';

const AUTH_KEYS = {
  secret: [],
  secretEnv: [],
  jwksUrl: ['jwks', 'jwksUri'],
  issuer: [],
  audience: [],
};

const CORS_KEYS = {
  allowOrigin: ['allowOrigins'],
  allowMethods: [],
  allowHeaders: [],
  exposeHeaders: [],
  allowCredentials: [],
  maxAge: [],
};

const MIN_SECRET_BYTES = 32;
const HEADER_TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

export function readAuth(
  reader: Reader,
  node: Node | undefined,
  part: Part,
): Auth | false | undefined {
  if (!node) return undefined;
  if (flagOf(node) === false) return false;
  reader.mark(part, node);
  const fields = reader.fields(node, '`auth`', AUTH_KEYS);
  if (!fields) return {};
  if ([fields.secret, fields.secretEnv, fields.jwksUrl].filter(Boolean).length !== 1) {
    reader.refuse(node.span, '`auth` needs exactly one of `secret`, `secretEnv` and `jwksUrl`');
  }
  reader.mark([...part, 'secretEnv'], fields.secretEnv);
  const named = reader.text(fields.secretEnv, '`secretEnv`');
  if (named && !/^[A-Za-z]\w{0,199}$/.test(named)) {
    reader.refuse(fields.secretEnv!.span, '`secretEnv` must name an environment variable');
  }
  return compact({
    secretEnv: fields.secret ? liftSecret(reader, fields.secret) : named,
    jwksUrl: fields.jwksUrl && readKeysUrl(reader, fields.jwksUrl),
    issuer: reader.text(fields.issuer, '`issuer`'),
    audience: reader.text(fields.audience, '`audience`'),
  });
}

/** Moves a secret out of the definition, and gives the name by which that refers to it. */
function liftSecret(reader: Reader, node: Node): string | undefined {
  const secret = reader.rawText(node, '`secret`');
  if (secret === undefined) return undefined;
  if (secret === '') return reader.refuse(node.span, '`secret` is empty');
  if (/^\$\{.*\}$/.test(secret)) {
    return reader.refuse(node.span, '`secret` is plain text', 'name a variable with `secretEnv`');
  }
  if (Buffer.byteLength(secret) < MIN_SECRET_BYTES) {
    reader.warn(node.span, `a secret of fewer than ${MIN_SECRET_BYTES} bytes can be guessed`);
  }
  return reader.nameSecret(secret);
}

function readKeysUrl(reader: Reader, node: Node): string | undefined {
  const text = reader.text(node, '`jwksUrl`');
  const url = URL.parse(text ?? '');
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password) return text;
  return reader.refuse(node.span, '`jwksUrl` must be an http or https URL with no credentials');
}

export function readCors(reader: Reader, node: Node | undefined): Cors | false | undefined {
  if (!node) return undefined;
  const flag = flagOf(node);
  if (flag !== undefined) return flag && { allowOrigin: ['*'] };
  const fields = reader.fields(node, '`cors`', CORS_KEYS) ?? {};
  const tokens = (key: keyof typeof CORS_KEYS): string[] | undefined => {
    const words = reader.words(fields[key], `\`${key}\``);
    const wrong = words?.find((word) => !HEADER_TOKEN.test(word));
    if (wrong) reader.refuse(fields[key]!.span, `\`${shorten(wrong)}\` is not a name in HTTP`);
    return words;
  };
  const allowOrigin = (reader.words(fields.allowOrigin, '`allowOrigin`') ?? ['*']).map((word) => {
    if (/^(?:\*|[a-z][a-z\d+.-]*:\/\/[\w.:[\]-]+\/?)$/i.test(word)) {
      return word.toLowerCase().replace(/\/$/, '');
    }
    const hint = 'write `https://example.com` or `*`';
    reader.refuse(fields.allowOrigin!.span, `\`${shorten(word)}\` is not an origin`, hint);
    return word;
  });
  const allowCredentials = reader.flag(fields.allowCredentials, '`allowCredentials`');
  if (allowCredentials && allowOrigin.includes('*')) {
    const message = 'browsers send no credentials to an API that allows every origin';
    reader.warn(fields.allowCredentials!.span, message, 'list the origins in `allowOrigin`');
  }
  return compact({
    allowOrigin,
    allowMethods: tokens('allowMethods')?.map((method) => method.toUpperCase()),
    allowHeaders: tokens('allowHeaders'),
    exposeHeaders: tokens('exposeHeaders'),
    allowCredentials,
    maxAge: reader.count(fields.maxAge, '`maxAge`'),
  });
}

const PREFLIGHT_HEADER =
  /access-control-([a-z-]{1,20})["']?\s*:\s*(?:"([^"]*)"|'([^']*)'|(true|false|\d+))/gi;

/** Golem's `cors-preflight` binding gives the settings as a record of headers. */
export function readPreflight(reader: Reader, response: Node | undefined): Cors | undefined {
  if (response?.kind !== 'scalar') return { allowOrigin: ['*'] };
  const entries = [...response.text.matchAll(PREFLIGHT_HEADER)].map((match) => ({
    key: { ...response, text: match[1]! },
    value: { ...response, text: match[2] ?? match[3] ?? match[4]! },
  }));
  return readCors(reader, { kind: 'map', span: response.span, entries }) || undefined;
}
