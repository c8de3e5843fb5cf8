// Requests to JetStream. @nats-io/jetstream does not serve here: it sends through the request of
// nats.js, which is slow (see `Requester`) and waits out its timeout when the connection is lost.
import { RiapError } from '@keelson/riap';
import { headers as createHeaders } from '@nats-io/transport-node';
import { decodeText, type Bus } from '../bus';
import { NoAnswerError } from '../requester';

/** JetStream refused, or did not answer; `code` is its error code if it gave one. */
export class StorageError extends RiapError {
  override name = 'StorageError';

  constructor(
    message: string,
    readonly code?: number,
    /** The stream that refused an append. */
    readonly stream?: string,
  ) {
    super(503, message);
  }
}

export const JETSTREAM_CODES = {
  accountFull: 10002,
  noLeader: 10008,
  serverFull: 10023,
  tooManyStreams: 10027,
  noMessage: 10037,
  cannotReserve: 10047,
  noStream: 10059,
  subjectsOverlap: 10065,
  wrongLastSequence: 10071,
  notClustered: 10074,
  storeFailed: 10077,
  sizeRequired: 10113,
  noTier: 10120,
  sizeTooLarge: 10122,
  writeInFlight: 10164,
};

/** JetStream's codes for a store that has no room. Trying again at once would not help. */
export const OUT_OF_SPACE = [
  JETSTREAM_CODES.accountFull,
  JETSTREAM_CODES.serverFull,
  JETSTREAM_CODES.cannotReserve,
  JETSTREAM_CODES.storeFailed,
];

export const JETSTREAM_UNAVAILABLE =
  'JetStream does not answer: it has lost its quorum, has a full disk, is still starting, or is switched off';

const TIMEOUT_MS = 3_000;

/** The name of one of this installation's streams or buckets. */
export function storeName(bus: Bus, name: string): string {
  return `${bus.prefix.replaceAll('.', '_')}-${name}`;
}

export function jetstreamSubject({ options: { domain } }: Bus, operation: string): string {
  return domain ? `$JS.${domain}.API.${operation}` : `$JS.API.${operation}`;
}

export function jetstreamApi<Reply>(
  bus: Bus,
  operation: string,
  body: object,
  timeoutMs = TIMEOUT_MS,
): Promise<Reply> {
  return ask(bus, jetstreamSubject(bus, operation), JSON.stringify(body), timeoutMs);
}

/** Gives the message's sequence. Unlike `appendMessage`, it leaves no room in the store free. */
export async function publishToStream(
  bus: Bus,
  subject: string,
  data: Uint8Array | string,
  lastSequence?: number,
): Promise<number> {
  // A leaf node passes `$KV` subjects to another domain only through that domain's API.
  const target =
    bus.options.domain && subject.startsWith('$KV.') ? jetstreamSubject(bus, subject) : subject;
  const headers = lastSequence === undefined ? undefined : createHeaders();
  headers?.set('Nats-Expected-Last-Subject-Sequence', String(lastSequence));
  return (await ask<{ seq: number }>(bus, target, data, TIMEOUT_MS, headers)).seq;
}

async function ask<Reply>(
  bus: Bus,
  ...request: Parameters<Bus['requester']['request']>
): Promise<Reply> {
  let reply: Reply & { error?: { description: string; err_code: number }; stream?: string };
  try {
    reply = JSON.parse(decodeText((await bus.requester.request(...request)).data)) as typeof reply;
  } catch (error) {
    if (!(error instanceof NoAnswerError)) throw error;
    if (error.reason === 'disconnected') throw new StorageError(error.message);
    const { domain } = bus.options;
    const doubt = domain ? `, or no server has the domain \`${domain}\`` : '';
    throw new StorageError(JETSTREAM_UNAVAILABLE + doubt);
  }
  if (!reply.error) return reply;
  const { description, err_code: code } = reply.error;
  const message =
    code === JETSTREAM_CODES.noLeader ? JETSTREAM_UNAVAILABLE : `JetStream refused: ${description}`;
  throw new StorageError(message, code, reply.stream);
}

/** For `catch`: gives `undefined` in place of the failures with these codes. */
export function ignoring(...codes: number[]): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof StorageError && codes.includes(error.code ?? 0)) return undefined;
    throw error;
  };
}
