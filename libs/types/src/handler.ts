// A component's `wasi:http/incoming-handler` as an ordinary function: a request in, a response out.
// Journals store both, so their fields are a stored format.
import type { ExportedFunction } from './component';
import { isJsonObject, type Json, type JsonObject } from './json';
import type { Type } from './model';

/** Each character of a value stands for one byte. */
export type HeaderLine = [name: string, value: string];

export type HandlerRequest = {
  method: string;
  scheme: string | null;
  authority: string | null;
  /** With its query, and percent-encoded. */
  path: string;
  headers: HeaderLine[] | null;
  body: number[] | null;
};

export type HandlerResponse = { status: number; headers: HeaderLine[]; body: number[] };

const STRING: Type = { kind: 'string' };
const HEADERS: Type = { kind: 'list', element: { kind: 'tuple', items: [STRING, STRING] } };
const BYTES: Type = { kind: 'list', element: { kind: 'u8' } };
const optional = (inner: Type): Type => ({ kind: 'option', inner });
const record = (name: string, fields: Record<string, Type>): Type => ({
  kind: 'record',
  name,
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
});

const SIGNATURE: Pick<ExportedFunction, 'params' | 'result' | 'doc'> = {
  params: [
    {
      name: 'request',
      type: record('http-request', {
        method: STRING,
        scheme: optional(STRING),
        authority: optional(STRING),
        path: STRING,
        headers: optional(HEADERS),
        body: optional(BYTES),
      }),
    },
  ],
  result: record('http-response', { status: { kind: 'u16' }, headers: HEADERS, body: BYTES }),
  doc: 'Answers one HTTP request',
};

/** By a canonical name. */
function isHandlerName(name: string): boolean {
  return /^wasi:http\/incoming-handler(?:@[^/]+)?\/handle$/.test(name);
}

/** Release candidates of 0.2.0 had other types. */
export function isHandler({ name, interface: owner = '' }: ExportedFunction): boolean {
  return isHandlerName(name) && /@0\.2\.\d+$/.test(owner);
}

/** The handler's own parameters are resources of the host, which no caller could ever pass. */
export function presentHandler(functions: ExportedFunction[]): ExportedFunction[] {
  return functions.map((each) => (isHandler(each) ? { ...each, ...SIGNATURE } : each));
}

/** The HTTP methods that a name in a handler's setting `reads` stands for, if it is one. */
export function readMethodsOf(name: string): string[] | undefined {
  if (/^get$/i.test(name)) return ['GET', 'HEAD'];
  return /^head$/i.test(name) ? ['HEAD'] : undefined;
}

/** Whether a call with this first argument runs as a dry run. */
export function isReadCall(
  { read, readMethods }: ExportedFunction,
  first: Json | undefined,
): boolean {
  return read === true || (isJsonObject(first) && !!readMethods?.includes(first.method as string));
}

const CREDENTIAL =
  /auth(?!or(?!i[sz]))|cookie|token|secret|passw|session|credential|signature|hmac|jwt|dpop|assertion|oidc|(?<!idempotency)[-_]key$|api-?key/i;

/** By its name, as services make up their own. */
function isCredential(header: string): boolean {
  return CREDENTIAL.test(header) && !/^(?:www|proxy)-authenticate$|^access-control-/i.test(header);
}

type Message = Pick<HandlerRequest, 'headers' | 'body'>;

/** A copy of a request or a response with other fields. A call by stdio may hold any JSON instead. */
function changeMessage(value: Json, change: (message: Message) => JsonObject): Json {
  if (Array.isArray(value)) return value.map((each) => changeMessage(each, change));
  if (!isJsonObject(value)) return value;
  const { headers = 0, body = 0 } = value;
  const hasLines = headers === null || (Array.isArray(headers) && headers.every(Array.isArray));
  const isMessage = hasLines && (body === null || Array.isArray(body));
  return isMessage ? { ...value, ...change(value as Message) } : value;
}

/** The parameters or the result of any call. A handler's show no credential, and a body as text. */
export function forReading(functionName: string, value: Json): Json {
  if (!isHandlerName(functionName)) return value;
  return changeMessage(value, ({ headers, body }) => ({
    headers: headers?.map(([name, text]) => [name, isCredential(name) ? '***' : text]) ?? null,
    body: body && (textOf(body) ?? body),
  }));
}

function textOf(body: number[]): string | undefined {
  try {
    return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(new Uint8Array(body));
  } catch {
    return undefined;
  }
}

/**
 * What two calls must share to be the same call. A retried request has new headers for tracing,
 * dates and signatures. But those that say who is asking must agree, or a key would give one user
 * the answer to another.
 */
export function identifyingParams(functionName: string, params: Json): Json {
  if (!isHandlerName(functionName)) return params;
  const isFresh = (name: string): boolean => /signature|hmac|dpop/i.test(name);
  return changeMessage(params, ({ headers }) => ({
    headers: (headers ?? []).filter(([name]) => isCredential(name) && !isFresh(name)),
  }));
}
