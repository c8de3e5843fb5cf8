/** The part of a generated client that is the same for every contract. It needs only `fetch`. */
export const TYPESCRIPT_RUNTIME = String.raw`export interface ClientOptions {
  /** The gateway's public address, such as "http://localhost:9006". */
  url: string;
  /** The API's id, if it is not the one this client was generated for. */
  api?: string;
  /** Sent as a bearer token. */
  token?: string | (() => string | Promise<string>);
  headers?: Record<string, string>;
  fetch?: typeof fetch;
}

export interface CallOptions {
  /** A repeat with the same key gets the first answer, and changes nothing. */
  idempotencyKey?: string;
  signal?: AbortSignal;
}

/** A call that was refused or failed. An "Err" result is a value, and is never thrown. */
export class CallError extends Error {
  readonly status: number;
  /** Such as "ValidationError". */
  readonly code: string;

  constructor(status: number, code: string, detail: string) {
    super(detail ? code + ': ' + detail : code);
    this.name = 'CallError';
    this.status = status;
    this.code = code;
  }
}

/** Where floats lie in a value: here (0), in a named type, in each item, or in some fields. */
type Floats = 0 | string | { each: Floats } | [field: string, floats: Floats][];

const mark = (): string => 'n' + Math.random().toString(36).slice(2) + ':';

function encode(value: unknown): string {
  const prefix = mark();
  const text = JSON.stringify(value, (_key, each: unknown) => {
    if (typeof each === 'number' && !Number.isFinite(each)) throw new RangeError('JSON has no ' + each);
    return typeof each === 'bigint' ? prefix + each : each;
  });
  return text.replace(new RegExp('"' + prefix + '(-?\\d+)"', 'g'), '$1');
}

function decode(text: string): unknown {
  const prefix = mark();
  let quoted = false;
  const marked = text.replace(/\\.|"|-?\d[-+.eE\d]*/g, (token) => {
    if (token === '"') quoted = !quoted;
    const wide = !quoted && /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token));
    return wide ? '"' + prefix + token + '"' : token;
  });
  return JSON.parse(marked, (_key, each: unknown) =>
    typeof each === 'string' && each.startsWith(prefix) ? BigInt(each.slice(prefix.length)) : each,
  );
}

/** A large float is written like an integer, so "decode" took it for one. */
function restoreFloats(value: unknown, floats: Floats | undefined): unknown {
  if (floats === 0) return typeof value === 'bigint' ? Number(value) : value;
  if (floats === undefined || typeof value !== 'object' || value === null) return value;
  if (typeof floats === 'string') return restoreFloats(value, FLOATS.get(floats));
  const parts = value as Record<string, unknown>;
  for (const key of Object.keys(parts)) {
    const inner = Array.isArray(floats) ? floats.find(([field]) => field === key)?.[1] : floats.each;
    parts[key] = restoreFloats(parts[key], inner);
  }
  return value;
}

async function send(
  client: ClientOptions,
  kind: 'Request' | 'Notification',
  method: string,
  input: unknown,
  options: CallOptions = {},
  floats?: Floats,
): Promise<never> {
  const token = typeof client.token === 'function' ? await client.token() : client.token;
  const api = encodeURIComponent(client.api ?? API_ID);
  const url = client.url.replace(/\/+$/, '') + '/_api/' + api + '/ww/' + method;
  const response = await (client.fetch ?? fetch)(url, {
    method: 'POST',
    headers: {
      ...client.headers,
      'content-type': 'application/json',
      'x-webwire': kind,
      ...(token ? { authorization: 'Bearer ' + token } : {}),
      ...(options.idempotencyKey ? { 'idempotency-key': options.idempotencyKey } : {}),
    },
    body: encode(input ?? null),
    signal: options.signal ?? null,
  });
  const text = await response.text();
  if (response.ok) return (text ? restoreFloats(decode(text), floats) : undefined) as never;
  const code = /^"(\w+)"$/.exec(text)?.[1];
  const detail = decodeURIComponent(response.headers.get('x-webwire-message') ?? '');
  throw new CallError(response.status, code ?? 'HTTP ' + response.status, code ? detail : text);
}`;

/** Names that the runtime declares or uses as types. */
export const RUNTIME_NAMES = [
  ...['ClientOptions', 'CallOptions', 'CallError', 'Client', 'Floats', 'Integer'],
  ...['AbortSignal', 'Array', 'Error', 'Map', 'Promise', 'Record', 'ReturnType', 'Object'],
];
