import {
  didYouMean,
  isJsonObject,
  shorten,
  stringifyJson,
  type Json,
  type JsonObject,
} from '@keelson/types';
import Type, { type Static } from 'typebox';
import { RiapError } from './envelope';
import { compileCheck } from './validate';

const Count = Type.Integer({ minimum: 0 });
const Id = Type.String({ minLength: 1, maxLength: 200 });

/** Every request key that Keelson knows, other than `action` and `uri`. */
const REQUEST_KEYS = {
  v: Type.Number(),
  args: Type.Unsafe<JsonObject>(Type.Object({})),
  detail: Type.Boolean(),
  type: Type.String(),
  recursive: Type.Boolean(),
  q: Type.String(),
  arg: Type.String(),
  word: Type.String(),
  index: Count,
  confirm: Type.Boolean(),
  dry_run: Type.Boolean(),
  arg_len: Count,
  arg_part_start: Count,
  arg_part_len: Count,
  res_part_start: Count,
  res_part_len: Count,
  stream_arg: Type.Boolean(),
  result_encoding: Type.Literal('base64'),
  tx_id: Id,
  tx_spid: Id,
  idempotency_key: Type.String({ minLength: 1, maxLength: 1024 }),
  /** The JWT for a method under `/apis/`, if its API demands one. */
  api_token: Type.String({ maxLength: 16_384 }),
  /** A W3C trace context, carried into the logs. */
  traceparent: Type.String({ maxLength: 200 }),
};

const RequestSchema = Type.Object({
  action: Type.String(),
  uri: Type.String({ maxLength: 8192 }),
  ...Type.Partial(Type.Object(REQUEST_KEYS)).properties,
});

export type RiapRequest = Static<typeof RequestSchema>;

export const TRANSACTION_ACTIONS = [
  'begin_tx',
  'commit_tx',
  'rollback_tx',
  'savepoint_tx',
  'release_tx_savepoint',
  'list_txs',
];

/** Real clients send these on any action. They concern the transport, if anything. */
const TOLERATED = /^(?:ua|loglevel|fmt|token|-uri_.*)$/;
const FLAGS = new Set(['detail', 'recursive', 'confirm', 'dry_run', 'stream_arg']);

const checkRequest = compileCheck(RequestSchema, 'request key');

/** Checks a request and gives its normal form, in which special arguments have become keys. */
export function readRequest(value: Json): RiapRequest {
  if (!isJsonObject(value)) throw new RiapError(400, 'A Riap request must be a JSON object');
  const version = typeof value.v === 'string' ? Number(value.v) : (value.v ?? 1.1);
  if (version !== 1.1 && version !== 1.2) {
    const asked = shorten(stringifyJson(value.v));
    throw new RiapError(501, `Riap version ${asked} is not supported; use 1.1 or 1.2`);
  }

  const request: JsonObject = {};
  for (const [given, item] of Object.entries(value)) {
    const key = given === 'art_part_len' ? 'arg_part_len' : given;
    if (Object.hasOwn(RequestSchema.properties, key)) {
      if (item === null) continue;
      if (FLAGS.has(key)) request[key] = readFlag(item);
      else request[key] = version === 1.1 ? readScalar(key, item) : item;
    } else if (!TOLERATED.test(key)) {
      const hint = didYouMean(key, Object.keys(RequestSchema.properties));
      throw new RiapError(400, `Unknown request key \`${shorten(key)}\`${hint}`);
    }
  }
  request.v = version;
  if (isJsonObject(request.args)) liftSpecialArgs(request, request.args);
  return checkRequest(request);
}

/** A key's value from a header, a query or a command line. Text that does not fit stays text. */
export function keyFromText(key: string, text: string): Json {
  const known = key === 'art_part_len' ? 'arg_part_len' : key;
  if (FLAGS.has(known)) return text === 'true' || (text !== 'false' && readFlag(text));
  const isCount = Object.hasOwn(REQUEST_KEYS, known) && REQUEST_KEYS[known as 'index'] === Count;
  return isCount && /^\d{1,15}$/.test(text) ? Number(text) : text;
}

/** Perl writes a scalar as a number or as a string, by how it was last used. */
function readScalar(key: string, value: Json): Json {
  const isScalar = ['string', 'number', 'bigint'].includes(typeof value);
  return isScalar ? keyFromText(key, String(value)) : value;
}

/** Perl has no booleans, so its clients write flags as 1 and 0. */
function readFlag(value: Json): Json {
  if (value === 1 || value === '1') return true;
  return value === 0 || value === '0' || value === '' ? false : value;
}

function liftSpecialArgs(request: JsonObject, args: JsonObject): void {
  const special = Object.keys(args).filter((name) => name.startsWith('-'));
  if (special.length === 0) return;
  const rest = { ...args };
  for (const name of special) {
    if (name === '-dry_run' || name === '-confirm') {
      request[name.slice(1)] ||= readFlag(args[name] ?? false);
    } else if (!/^-(?:set|orig)_/.test(name)) continue;
    delete rest[name];
  }
  request.args = rest;
}
