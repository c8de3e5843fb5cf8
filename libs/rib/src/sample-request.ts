// A request written by hand as JSON, to try a template or program on.
import { didYouMean, isJsonObject, mismatch, shorten, ValueError, type Json } from '@keelson/types';
import type { RibRequest } from './contract';

const PARTS = ['path', 'query', 'headers', 'header', 'body', 'auth', 'user'];

/** Throws `ValueError`. Numbers and booleans in the path, query and headers become text. */
export function readSampleRequest(json: Json): RibRequest {
  if (!isJsonObject(json)) throw mismatch('an object', json).within('request');
  const unknown = Object.keys(json).find((key) => !PARTS.includes(key));
  if (unknown !== undefined) {
    const hint =
      didYouMean(unknown, PARTS) || '; it has `path`, `query`, `headers`, `body` and `auth`';
    throw new ValueError(`unknown field \`${shorten(unknown)}\`${hint}`).within('request');
  }
  const headers = texts('headers', json.headers ?? json.header);
  return {
    path: Object.fromEntries(texts('path', json.path).map(([name, text]) => [name, String(text)])),
    query: Object.fromEntries(texts('query', json.query)),
    headers: Object.fromEntries(headers.map(([name, text]) => [name.toLowerCase(), text])),
    body: json.body,
    auth: json.auth ?? json.user,
  };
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
