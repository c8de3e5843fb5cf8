import type { Json, JsonObject } from '@keelson/types';
import { toBase64 } from './bytes';
import { ok, RiapError, type Envelope } from './envelope';
import type { RiapRequest } from './request';

/** A handler returns this to choose its own status or meta. */
export class Reply {
  constructor(readonly envelope: Envelope) {}
}

/** Envelops a function's result, or the part of it that the request asks for. */
export function envelopResult(result: unknown, request: RiapRequest): Envelope {
  if (result instanceof Reply) return result.envelope;
  const bytes = ArrayBuffer.isView(result) ? (result as Uint8Array) : undefined;
  if (request.res_part_start === undefined && request.res_part_len === undefined) {
    return bytes ? withBytes(200, 'OK', bytes, {}) : ok(result as Json);
  }

  const whole = bytes ?? (typeof result === 'string' ? [...result] : result);
  // The function has run by now, so a refusal would lose its result. 200 says that it is whole.
  if (!bytes && !Array.isArray(whole)) return ok(result as Json);
  const { length } = whole as Uint8Array | Json[];
  const start = request.res_part_start ?? 0;
  if (start > length) {
    throw new RiapError(416, `res_part_start ${start} is past the result's length of ${length}`);
  }
  const end = Math.min(length, start + (request.res_part_len ?? length));
  const meta = { len: length, part_start: start, part_len: end - start };
  if (bytes) return withBytes(206, 'Partial content', bytes.subarray(start, end), meta);
  const part = (whole as Json[]).slice(start, end);
  return [206, 'Partial content', typeof result === 'string' ? part.join('') : part, meta];

  /** Riap 1.1 has no way to say "base64", and its clients fail on `riap.*` keys they don't know. */
  function withBytes(
    status: number,
    message: string,
    data: Uint8Array,
    rest: JsonObject,
  ): Envelope {
    return request.v === 1.2
      ? [status, message, toBase64(data), { ...rest, 'riap.result_encoding': 'base64' }]
      : [status, message, Buffer.from(data).toString('latin1'), rest];
  }
}
