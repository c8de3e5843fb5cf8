// The messages of a stream. Reads go to its leader, because direct gets may be stale.
import type { Bus } from '../bus';
import {
  ignoring,
  JETSTREAM_CODES,
  jetstreamApi,
  publishToStream,
  StorageError,
} from './jetstream';
import { limitRead } from './read-limit';
import { withRoom } from './room';
import { stretchStream } from './streams';

export interface StoredMessage {
  subject: string;
  sequence: number;
  data: Uint8Array;
}

/**
 * Stores a message, on the condition, if given, that the subject's last one has that sequence.
 * A store that is nearly full refuses it, with one of `OUT_OF_SPACE`.
 */
export function appendMessage(
  bus: Bus,
  subject: string,
  data: Uint8Array | string,
  lastSequence?: number,
): Promise<number> {
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  return withRoom(bus, bytes.length, () => publishToStream(bus, subject, bytes, lastSequence));
}

/**
 * As `appendMessage`, but a full store takes it too. It is for the small messages that must be
 * stored before anything can be removed, such as a tombstone, and for those that replace another.
 */
export async function appendToReserve(
  bus: Bus,
  subject: string,
  data: Uint8Array | string,
  lastSequence?: number,
): Promise<number> {
  try {
    return await publishToStream(bus, subject, data, lastSequence);
  } catch (error) {
    const isAtSize = error instanceof StorageError && error.message.includes('maximum bytes');
    if (!isAtSize || !error.stream) throw error;
    await stretchStream(bus, error.stream, data.length);
    return publishToStream(bus, subject, data, lastSequence);
  }
}

export type MessageQuery =
  { last_by_subj: string } | { seq: number } | { seq: number; next_by_subj: string };

export async function readMessage(
  bus: Bus,
  stream: string,
  query: MessageQuery,
): Promise<StoredMessage | undefined> {
  type Reply = { message: { subject: string; seq: number; data?: string } };
  const reply = await limitRead(bus, stream, () =>
    jetstreamApi<Reply>(bus, `STREAM.MSG.GET.${stream}`, query),
  ).catch(ignoring(JETSTREAM_CODES.noMessage));
  if (!reply) return undefined;
  const { subject, seq, data = '' } = reply.message;
  return { subject, sequence: seq, data: Buffer.from(data, 'base64') };
}

/** The subjects that match `filter` and hold a message. None is missed that does so throughout. */
export async function listSubjects(bus: Bus, stream: string, filter: string): Promise<string[]> {
  type Reply = { total: number; state: { subjects?: object } };
  let subjects: string[] = [];
  for (let end = 0, overlap = 1; ;) {
    const query = { subjects_filter: filter, offset: Math.max(0, end - overlap) };
    const { total, state } = await limitRead(bus, stream, () =>
      jetstreamApi<Reply>(bus, `STREAM.INFO.${stream}`, query),
    );
    const [page, last] = [Object.keys(state.subjects ?? {}), subjects.at(-1) ?? ''];
    // Pages are cut from a sorted list by position, so a removal meanwhile moves subjects up.
    if (query.offset > 0 && (page.length === 0 || page[0]! > last)) {
      overlap *= 2;
      continue;
    }
    subjects = subjects.concat(page.filter((subject) => subject > last));
    [end, overlap] = [query.offset + page.length, 1];
    if (end >= total) return subjects;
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
