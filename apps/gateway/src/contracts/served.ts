// What a protocol sees of a deployed contract. Every failure is a `RiapError` with an HTTP status.
import type { IncomingHttpHeaders } from 'node:http';
import type { Contract, ServiceMethod } from '@keelson/idl';
import type { Json } from '@keelson/types';

export interface ServedContract {
  apiId: string;
  version: string;
  contract: Contract;
  /** The methods that are bound, by names such as `shop.Cart.add`. */
  methods: ReadonlyMap<string, ServedMethod>;
  /** Verifies the token, if the API demands one, and reads the headers that all protocols share. */
  admit(headers: IncomingHttpHeaders): Promise<Caller>;
}

export interface Caller {
  headers: IncomingHttpHeaders;
  /** A verified token's claims. */
  auth?: Json;
  idempotencyKey?: string;
  traceparent: string;
}

export interface ServedMethod extends ServiceMethod {
  /** In GraphQL it is a query, not a mutation. */
  query: boolean;
  callsOnlyReads(): boolean;
  /** Validates the input, runs the binding, and validates the output. */
  call(input: Json, caller: Caller): Promise<Json>;
  /** As `call`, but resolves once the call is durably queued. Only `async` services allow it. */
  notify(input: Json, caller: Caller): Promise<void>;
}

/** The caller of one of several calls that came with a single key. The first keeps that key. */
export function nthCaller(caller: Caller, ordinal: number): Caller {
  if (caller.idempotencyKey === undefined || ordinal === 1) return caller;
  return { ...caller, idempotencyKey: `${caller.idempotencyKey}\n${ordinal}` };
}
