// What webwire's two transports share.
import { RiapError, toEnvelope } from '@keelson/riap';
import { didYouMean, parseJson, shorten, type Json } from '@keelson/types';
import type { Caller, ServedContract, ServedMethod } from '../contracts/served';

export interface Failure {
  code: 'ServiceNotFound' | 'MethodNotFound' | 'ValidationError' | 'InternalError';
  status: number;
  message: string;
}

class NotFound extends RiapError {
  constructor(
    readonly code: Failure['code'],
    message: string,
  ) {
    super(400, message);
  }
}

/** webwire knows 400 and 500. These others tell a client what to do next, so they stay. */
const KEPT_STATUSES = [400, 401, 403, 405, 409, 413, 429, 503];

export function toFailure(error: unknown): Failure {
  const [given, message] = toEnvelope(error);
  const status = KEPT_STATUSES.includes(given) ? given : 500;
  if (error instanceof NotFound) return { code: error.code, status, message };
  return { code: status < 429 ? 'ValidationError' : 'InternalError', status, message };
}

export function findMethod({ methods }: ServedContract, name: string): ServedMethod {
  const found = methods.get(name);
  if (found) return found;
  const serviceOf = (method: string): string => method.slice(0, method.lastIndexOf('.') + 1);
  const hasService = methods.keys().some((each) => serviceOf(each) === serviceOf(name));
  const meant = methods.keys().find((each) => each.endsWith(`.${name}`)) ?? name;
  throw new NotFound(
    hasService ? 'MethodNotFound' : 'ServiceNotFound',
    `There is no method \`${shorten(name)}\`${didYouMean(meant, methods.keys())}`,
  );
}

/** Gives the result, or nothing for a notification. An empty text is `None`. */
export async function dispatch(
  method: ServedMethod,
  kind: 'request' | 'notification',
  text: string,
  caller: Caller,
  maxNesting: number,
): Promise<Json | undefined> {
  const input = text.trim() === '' ? null : parseJson(text, maxNesting);
  if (kind === 'request') return method.call(input, caller);
  await method.notify(input, caller);
  return undefined;
}
