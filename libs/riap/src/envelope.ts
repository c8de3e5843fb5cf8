import { JsonError, parseJson, ValueError, type Json, type JsonObject } from '@keelson/types';

export type Envelope = [status: number, message: string, result?: Json, meta?: JsonObject];

/** A failure that callers are meant to see, with the status it answers with. */
export class RiapError extends Error {
  override name = 'RiapError';

  constructor(
    readonly status: number,
    message: string,
    readonly meta?: JsonObject,
  ) {
    super(message);
  }
}

export function ok(result: Json = null, meta?: JsonObject): Envelope {
  return meta ? [200, 'OK', result, meta] : [200, 'OK', result];
}

export function isSuccess([status]: Envelope): boolean {
  return status >= 200 && status < 300;
}

/** The result of a successful envelope; any other is thrown as a `RiapError`. */
export function unwrap<Result = Json>(envelope: Envelope): Result {
  const [status, message, result, meta] = envelope;
  if (!isSuccess(envelope)) throw new RiapError(status, message, meta);
  return (result ?? null) as Result;
}

/** `onFault` hears of errors that are faults in Keelson; callers get none of their detail. */
export function toEnvelope(error: unknown, onFault?: (error: unknown) => void): Envelope {
  if (error instanceof RiapError) {
    return error.meta
      ? [error.status, error.message, null, error.meta]
      : [error.status, error.message];
  }
  if (error instanceof ValueError || error instanceof JsonError) return [400, error.message];
  onFault?.(error);
  return [500, 'Internal error; the service has logged its cause'];
}

/** Under Riap 1.2 an envelope has four elements and `riap.v`; under 1.1, as few as it can. */
export function shapeEnvelope([status, message, result, meta]: Envelope, v = 1.1): Envelope {
  if (v >= 1.2) return [status, message, result ?? null, { ...meta, 'riap.v': 1.2 }];
  const rest = Object.entries(meta ?? {}).filter(([key]) => key !== 'riap.v');
  if (rest.length > 0) return [status, message, result ?? null, Object.fromEntries(rest)];
  return result == null ? [status, message] : [status, message, result];
}

export function isEnvelope(value: Json): value is Json[] & Envelope {
  return Array.isArray(value) && typeof value[0] === 'number' && typeof value[1] === 'string';
}

/** Far above the limit on what a reply holds, which the server has already applied. */
const MAX_REPLY_NESTING = 1024;

/** `undefined` if the text is anything else, such as a proxy's error page. */
export function parseEnvelope(text: string): Envelope | undefined {
  try {
    const value = parseJson(text, MAX_REPLY_NESTING);
    return isEnvelope(value) ? value : undefined;
  } catch {
    return undefined;
  }
}
