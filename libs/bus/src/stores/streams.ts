// JetStream's API, as far as Keelson's stores need it. Reads go to the stream's leader, because
// direct gets may be stale.
import { RiapError } from '@keelson/riap';
import type { StreamConfig, StreamInfo } from '@nats-io/jetstream';
import { headers as createHeaders } from '@nats-io/transport-node';
import { decodeText, type Bus } from '../bus';
import { NoAnswerError } from '../requester';

/** JetStream refused, or did not answer; `code` is its error code if it gave one. */
export class StorageError extends RiapError {
  override name = 'StorageError';

  constructor(
    message: string,
    readonly code?: number,
  ) {
    super(503, message);
  }
}

export const JETSTREAM_CODES = {
  noLeader: 10008,
  noMessage: 10037,
  noStream: 10059,
  wrongLastSequence: 10071,
  writeInFlight: 10164,
};

/** JetStream's codes for a store that has no room. Trying again at once would not help. */
export const OUT_OF_SPACE = [10002, 10023, 10047, 10077];

const UNAVAILABLE =
  'JetStream does not answer: it has lost its quorum, has a full disk, is still starting, or is switched off';

export interface StoredMessage {
  subject: string;
  sequence: number;
  data: Uint8Array;
}

const STORAGE_TIMEOUT_MS = 3_000;

/** The name of one of this installation's streams or buckets. */
export function storeName(bus: Bus, name: string): string {
  return `${bus.prefix.replaceAll('.', '_')}-${name}`;
}

async function ask<Reply>(
  bus: Bus,
  subject: string,
  data: Uint8Array | string,
  fields?: Record<string, string>,
): Promise<Reply> {
  const headers = fields && createHeaders();
  for (const name in fields) headers!.set(name, fields[name]!);
  let reply: Reply & { error?: { description: string; err_code: number } };
  try {
    const message = await bus.requester.request(subject, data, STORAGE_TIMEOUT_MS, headers);
    reply = JSON.parse(decodeText(message.data)) as typeof reply;
  } catch (error) {
    if (!(error instanceof NoAnswerError)) throw error;
    throw new StorageError(error.reason === 'disconnected' ? error.message : UNAVAILABLE);
  }
  if (!reply.error) return reply;
  const { description, err_code: code } = reply.error;
  const message =
    code === JETSTREAM_CODES.noLeader ? UNAVAILABLE : `JetStream refused: ${description}`;
  throw new StorageError(message, code);
}

export function jetstreamApi<Reply>(bus: Bus, operation: string, body: object): Promise<Reply> {
  return ask(bus, `$JS.API.${operation}`, JSON.stringify(body));
}

/** For `catch`: gives `undefined` in place of the failures with these codes. */
export function ignoring(...codes: number[]): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof StorageError && codes.includes(error.code ?? 0)) return undefined;
    throw error;
  };
}

export type StreamSettings = { [Key in keyof StreamConfig]?: unknown } & { name: string };

/** Creates a stream unless it exists, and adds replicas if it has fewer than are set. */
export async function ensureStream(bus: Bus, settings: StreamSettings): Promise<void> {
  const { name } = settings;
  const num_replicas = bus.options.replicas ?? 1;
  const info = await jetstreamApi<StreamInfo>(bus, `STREAM.INFO.${name}`, {}).catch(
    ignoring(JETSTREAM_CODES.noStream),
  );
  if (!info) {
    await jetstreamApi(bus, `STREAM.CREATE.${name}`, {
      storage: 'file',
      ...settings,
      num_replicas,
    });
  } else if (info.config.num_replicas > 1 && !info.cluster?.leader) {
    // A new stream is described before it has a leader, and until then takes no write.
    throw new StorageError(UNAVAILABLE, JETSTREAM_CODES.noLeader);
  } else if (info.config.num_replicas < num_replicas) {
    await jetstreamApi(bus, `STREAM.UPDATE.${name}`, { ...info.config, num_replicas });
  }
}

/** Stores a message, on the condition, if given, that the subject's last one has that sequence. */
export async function appendMessage(
  bus: Bus,
  subject: string,
  data: Uint8Array | string,
  lastSequence?: number,
): Promise<number> {
  const condition =
    lastSequence === undefined
      ? undefined
      : { 'Nats-Expected-Last-Subject-Sequence': String(lastSequence) };
  return (await ask<{ seq: number }>(bus, subject, data, condition)).seq;
}

export type MessageQuery =
  { last_by_subj: string } | { seq: number } | { seq: number; next_by_subj: string };

export async function readMessage(
  bus: Bus,
  stream: string,
  query: MessageQuery,
): Promise<StoredMessage | undefined> {
  const reply = await jetstreamApi<{ message: { subject: string; seq: number; data?: string } }>(
    bus,
    `STREAM.MSG.GET.${stream}`,
    query,
  ).catch(ignoring(JETSTREAM_CODES.noMessage));
  if (!reply) return undefined;
  const { subject, seq, data = '' } = reply.message;
  return { subject, sequence: seq, data: Buffer.from(data, 'base64') };
}

/** The subjects that match `filter` and hold a message. */
export async function listSubjects(bus: Bus, stream: string, filter: string): Promise<string[]> {
  let subjects: string[] = [];
  for (;;) {
    const { total, state } = await jetstreamApi<{ total: number; state: { subjects?: object } }>(
      bus,
      `STREAM.INFO.${stream}`,
      { subjects_filter: filter, offset: subjects.length },
    );
    const page = Object.keys(state.subjects ?? {});
    subjects = subjects.concat(page);
    if (page.length === 0 || subjects.length >= total) return subjects;
  }
}

/** Removes a subject's messages, or those before `beforeSequence`. */
export async function purgeSubject(
  bus: Bus,
  stream: string,
  filter: string,
  beforeSequence?: number,
): Promise<void> {
  await jetstreamApi(bus, `STREAM.PURGE.${stream}`, { filter, seq: beforeSequence });
}
