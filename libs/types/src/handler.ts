// A component's `wasi:http/incoming-handler` as an ordinary function: a request in, a response out.
// Journals store both, so their fields are a stored format.
import type { ExportedFunction } from './component';
import { isJsonObject, type Json } from './json';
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
export function isHandlerName(name: string): boolean {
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

const CREDENTIAL =
  /auth(?!or(?!i[sz]))|cookie|token|secret|passw|session|credential|signature|hmac|jwt|dpop|assertion|oidc|(?<!idempotency)[-_]key$|api-?key/i;

/** By its name, as services make up their own. */
export function isCredential(header: string): boolean {
  return CREDENTIAL.test(header) && !/^(?:www|proxy)-authenticate$|^access-control-/i.test(header);
}

/** A copy of a request or a response with other headers. What is neither stays as it is. */
function withHeaders(message: Json, change: (line: HeaderLine) => HeaderLine[]): Json {
  if (Array.isArray(message)) return message.map((each) => withHeaders(each, change));
  if (!isJsonObject(message) || !Array.isArray(message.headers)) return message;
  const lines = message.headers.filter((line) => Array.isArray(line)) as HeaderLine[];
  return { ...message, headers: lines.flatMap(change) };
}

/** The parameters or the result of a call, fit to be shown. */
export function maskCredentials(functionName: string, value: Json): Json {
  if (!isHandlerName(functionName)) return value;
  return withHeaders(value, ([name, text]) => [[name, isCredential(name) ? '***' : text]]);
}

/**
 * What two calls must share to be the same call. A retried request has new headers for tracing,
 * dates and signatures. But those that say who is asking must agree, or a key would give one user
 * the answer to another.
 */
export function identifyingParams(functionName: string, params: Json): Json {
  if (!isHandlerName(functionName)) return params;
  const isFresh = (name: string): boolean => /signature|hmac|dpop/i.test(name);
  return withHeaders(params, (line) => (isCredential(line[0]) && !isFresh(line[0]) ? [line] : []));
}
