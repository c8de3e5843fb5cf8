// One REST request, as its handler sees it.
import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  maxRequestBytes,
  maxRequestNesting,
  readRequest,
  RiapError,
  unwrap,
  type Envelope,
  type RiapRequest,
} from '@keelson/riap';
import { normalizeSource } from '@keelson/syntax';
import { isJsonObject, parseJson, shorten } from '@keelson/types';
import type { Json, JsonObject, Limits } from '@keelson/types';
import { readBody } from '../body/read';
import { decodeText } from '../body/text';

export type Method = 'GET' | 'POST' | 'PUT' | 'DELETE';

/** What a handler gives is sent as JSON, unless it has begun an answer of its own. */
export type RestRoute = [Method, path: string, handler: (exchange: Exchange) => Promise<unknown>];

type Values = Record<string, Json | undefined>;

export class Exchange {
  readonly query: URLSearchParams;

  constructor(
    readonly request: IncomingMessage,
    readonly response: ServerResponse,
    readonly params: Record<string, string | undefined>,
    readonly limits: Limits,
    readonly send: (request: RiapRequest) => Promise<Envelope>,
  ) {
    this.query = new URLSearchParams(/\?(.*)/s.exec(request.url!)?.[1]);
  }

  /** Calls a tree function. Arguments and keys that are null or undefined are left out. */
  async call<Result = Json>(uri: string, args: Values = {}, keys: Values = {}): Promise<Result> {
    const { traceparent } = this.request.headers;
    const all = { v: 1.2, action: 'call', uri, args: present(args), traceparent, ...keys };
    return unwrap<Result>(await this.send(readRequest(present(all))));
  }

  /** A query parameter that is a whole number. */
  number(name: string): number | undefined {
    const text = this.query.get(name);
    return text ? wholeNumber(text, `The query parameter \`${name}\``) : undefined;
  }

  /** A query parameter that is true or false; by itself, it is true. */
  flag(name: string): boolean | undefined {
    const text = this.query.get(name);
    return text === null ? undefined : trueOrFalse(text, `The query parameter \`${name}\``);
  }

  bytes(maxBytes: number): Promise<Buffer> {
    return readBody(this.request, maxBytes, this.limits.callMs);
  }

  async text(maxBytes: number): Promise<string> {
    return normalizeSource(
      decodeText(await this.bytes(maxBytes), this.request.headers['content-type']),
    );
  }

  /** The body, which may hold only the fields `known`. No body counts as `{}`. */
  async json(...known: string[]): Promise<JsonObject> {
    const text = await this.text(maxRequestBytes(this.limits));
    const body = text.trim() === '' ? {} : parseJson(text, maxRequestNesting(this.limits));
    const fields = known.map((name) => `\`${name}\``).join(', ');
    if (!isJsonObject(body)) throw new RiapError(400, `The body must be an object of ${fields}`);
    const unknown = Object.keys(body).find((name) => !known.includes(name));
    if (unknown === undefined) return body;
    throw new RiapError(400, `The body has a field \`${shorten(unknown)}\`, but takes ${fields}`);
  }
}

export function wholeNumber(text: string, what: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new RiapError(400, `${what} must be a whole number, not \`${shorten(text)}\``);
}

export function trueOrFalse(text: string, what: string): boolean {
  if (/^(?:true|1|)$/i.test(text)) return true;
  if (/^(?:false|0)$/i.test(text)) return false;
  throw new RiapError(400, `${what} must be true or false, not \`${shorten(text)}\``);
}

export function present(values: Values): JsonObject {
  return Object.fromEntries(
    Object.entries(values).filter(([, each]) => each != null),
  ) as JsonObject;
}
