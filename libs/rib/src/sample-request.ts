// A request written by hand as JSON, to try a template or program on.
import {
  didYouMean,
  isJsonObject,
  mismatch,
  shorten,
  stringifyJson,
  ValueError,
  type Json,
  type JsonObject,
} from '@keelson/types';
import type { RibRequest } from './contract';
import { contentJson } from './runtime/content';

const PARTS = ['path', 'query', 'headers', 'header', 'body', 'raw', 'auth', 'user'];

/** Throws `ValueError`. Numbers and booleans in the path, query and headers become text. */
export function readSampleRequest(json: Json): RibRequest {
  if (!isJsonObject(json)) throw mismatch('an object', json).within('request');
  const unknown = Object.keys(json).find((key) => !PARTS.includes(key));
  if (unknown !== undefined) {
    const hint =
      didYouMean(unknown, PARTS) || '; it has `path`, `query`, `headers`, `body`, `raw` and `auth`';
    throw new ValueError(`unknown field \`${shorten(unknown)}\`${hint}`).within('request');
  }
  const headers = texts('headers', json.headers ?? json.header);
  return {
    path: Object.fromEntries(texts('path', json.path).map(([name, text]) => [name, String(text)])),
    query: Object.fromEntries(texts('query', json.query)),
    headers: Object.fromEntries(headers.map(([name, text]) => [name.toLowerCase(), text])),
    body: json.body,
    raw: { body: rawBody(json) },
    auth: json.auth ?? json.user,
  };
}

/** `raw.body` is given as text. By default it is the JSON of `body`. */
function rawBody({ raw, body }: JsonObject): Json {
  const given = isJsonObject(raw) ? raw.body : raw;
  const text = given ?? (body === undefined ? '' : stringifyJson(body));
  if (typeof text !== 'string')
    throw mismatch('text', text).within('body').within('raw').within('request');
  return contentJson({
    bytes: new TextEncoder().encode(text),
    decode: () => text,
    prefers: 'bytes',
  });
}

function texts(part: string, json: Json | undefined): [string, string | string[]][] {
  if (json == null) return [];
  if (!isJsonObject(json)) throw mismatch('an object', json).within(part).within('request');
  return Object.entries(json).map(([name, value]) => {
    const text = (each: Json): string => {
      if (typeof each !== 'object') return String(each);
      throw mismatch('text', each).within(shorten(name)).within(part).within('request');
    };
    return [name, Array.isArray(value) ? value.map(text) : text(value)];
  });
}
