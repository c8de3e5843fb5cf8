// Gathers a Riap request from an HTTP request's path, headers, query and body.
import type { IncomingHttpHeaders } from 'node:http';
import { keyFromText, maxRequestNesting, readText, RiapError } from '@keelson/riap';
import {
  isJsonObject,
  JsonError,
  parseJson,
  setField,
  shorten,
  type Json,
  type JsonObject,
  type Limits,
} from '@keelson/types';
import { FORM_TYPE, formFields } from '../../body/form';
import { decodeText, mediaOf } from '../../body/text';
import { idempotencyKeyOf } from '../../http/headers';
import { formatOfMedia } from '../formats/output';
import { parsePhp } from '../formats/php';
import type { TextArgs } from '../loose-args';

export interface Incoming {
  /** It is in the dialect of Rinci::HTTP 1.1. */
  legacy: boolean;
  keys: JsonObject;
  args: JsonObject;
  texts: TextArgs;
}

const KEY_HEADER = /^x-(ri|riap)-(.+?)(-j-)?$/;
const KEY_VARIABLE = /^-(ri|riap)-(.+)$/;
const TRACEPARENT = /^00-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}$/;
const SPECIAL_FLAGS = ['-dry_run', '-confirm'];

export function readHeaders(
  incoming: Incoming,
  headers: IncomingHttpHeaders,
  limits: Limits,
): void {
  const { traceparent } = headers;
  const key = idempotencyKeyOf(headers);
  if (typeof traceparent === 'string' && TRACEPARENT.test(traceparent))
    incoming.keys.traceparent = traceparent;
  if (typeof key === 'string') incoming.keys.idempotency_key = key;
  for (const [header, raw] of Object.entries(headers)) {
    const [, dialect, name, isJson] = KEY_HEADER.exec(header) ?? [];
    if (!name) continue;
    if (dialect === 'ri') incoming.legacy = true;
    const text = readText(Buffer.from(String(raw), 'latin1'));
    setKey(incoming, name, text, isJson !== undefined, limits);
  }
}

/** The fields of a query or a form. */
export function readVariables(
  incoming: Incoming,
  pairs: Iterable<[string, string]>,
  limits: Limits,
): void {
  for (const [given, text] of pairs) {
    const isJson = given.endsWith(':j');
    const name = isJson ? given.slice(0, -':j'.length) : given;
    const [, dialect, key] = KEY_VARIABLE.exec(name) ?? [];
    if (dialect === 'ri') incoming.legacy = true;

    if (key) setKey(incoming, key, text, isJson, limits);
    else if (isJson)
      setField(incoming.args, name, readJson(text, `The argument \`${shorten(name)}\``, limits));
    // A `+` that was not escaped has been read as a space.
    else if (name.endsWith(':base64')) incoming.args[name] = text.replaceAll(' ', '+');
    else if (SPECIAL_FLAGS.includes(name)) incoming.args[name] = keyFromText(name.slice(1), text);
    else if (name.startsWith('-')) incoming.args[name] = text;
    else if (incoming.texts.has(name)) incoming.texts.get(name)!.push(text);
    else incoming.texts.set(name, [text]);
  }
}

export async function readArgsBody(
  incoming: Incoming,
  body: Buffer,
  type: string | undefined,
  limits: Limits,
): Promise<void> {
  if (body.length === 0) return;
  const isForm = mediaOf(type) === FORM_TYPE;
  const format = type && !isForm ? formatOfMedia(type) : 'json';
  // Perl's clients send Latin-1 without saying so.
  const text = format && format !== 'phps' ? decodeText(body, type, 'latin1') : '';
  // `curl -d` calls whatever it sends a form, and `fetch` calls it plain text.
  const looksLikeJson = /^\s*\{/.test(text);
  if (isForm && !looksLikeJson)
    return readVariables(incoming, formFields(body, type, 'latin1'), limits);

  const nesting = maxRequestNesting(limits) - 1;
  if (format === 'json' || (format === 'text' && looksLikeJson)) {
    addArgs(incoming, readJson(text, 'The body', limits));
  } else if (format === 'yaml') {
    addArgs(incoming, (await import('../formats/yaml')).parseYaml(text, nesting));
  } else if (format === 'phps') {
    const value = parsePhp(body, nesting);
    addArgs(incoming, Array.isArray(value) && value.length === 0 ? {} : value);
  } else {
    throw new RiapError(
      400,
      `A body must be JSON, YAML, PHP-serialized or a form, not \`${shorten(type!)}\``,
    );
  }
}

function addArgs(incoming: Incoming, args: Json): void {
  if (args === null) return;
  if (!isJsonObject(args))
    throw new RiapError(400, 'The arguments must be an object of names and values');
  for (const [name, value] of Object.entries(args)) setField(incoming.args, name, value);
}

function setKey(
  incoming: Incoming,
  name: string,
  text: string,
  isJson: boolean,
  limits: Limits,
): void {
  const key = name.replace(/(?<!^)-/g, '_');
  const what = `The request key \`${shorten(key)}\``;
  if (key === 'args') addArgs(incoming, readJson(text, what, limits));
  else setField(incoming.keys, key, isJson ? readJson(text, what, limits) : keyFromText(key, text));
}

function readJson(text: string, what: string, limits: Limits): Json {
  try {
    return parseJson(text, maxRequestNesting(limits) - 1);
  } catch (error) {
    throw error instanceof JsonError
      ? new RiapError(400, `${what} cannot be read. ${error.message}`)
      : error;
  }
}
