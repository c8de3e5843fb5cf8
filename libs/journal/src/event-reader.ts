// Reads a worker's events by their ids, which the store knows nothing of.
import { decodeJson, isJsonObject, type WorkerEvent, type Json } from '@keelson/types';
import { messagesFrom, type Store, type StoredMessage, type Subject } from './store';

export interface EventCursor {
  /** The id of the last event that the reader has had, or 0. */
  after: number;
  /** That of a message which is not past that event. It spares a search. */
  sequence?: number;
}

export interface EventPage extends EventCursor {
  events: WorkerEvent[];
}

/** Tells a reader that the ids count from 1 again. */
export const RESET: WorkerEvent = { id: 0, event: 'keelson.reset', data: {} };

/** It is quicker to read past this many than to search on. */
const NEAR = 16;

/**
 * The next events, with a notice in place of any that are no longer kept. Those up to `appended`
 * are known to have reached the store. The page is the cursor for the next one.
 */
export async function readEvents(
  store: Store,
  subject: Subject,
  cursor: EventCursor,
  appended: number,
): Promise<EventPage> {
  let page = await readKept(subject, cursor);
  if (page.events.length > 0 || appended <= cursor.after) return page;
  // A leader that has been cut off would not have them either.
  await store.confirmQuorum();
  page = await readKept(subject, cursor);
  if (page.events.length > 0) return page;
  return { ...page, events: [gap(cursor.after, appended)], after: appended };
}

/** The subject is public, so anything may have been published on it. */
export function decodeEvent(bytes: Uint8Array): WorkerEvent | undefined {
  let json: Json;
  try {
    json = decodeJson(bytes);
  } catch {
    return undefined;
  }
  if (!isJsonObject(json)) return undefined;
  const { id, event, data = null } = json;
  const isEvent = typeof id === 'number' && Number.isSafeInteger(id) && typeof event === 'string';
  return isEvent ? { id, event, data } : undefined;
}

/** It has the id of the last that is missing, so that a reader who resumes is not told twice. */
function gap(after: number, last: number): WorkerEvent {
  return { id: last, event: 'keelson.gap', data: { first: after + 1, last } };
}

async function readKept(subject: Subject, cursor: EventCursor): Promise<EventPage> {
  const events: WorkerEvent[] = [];
  let { after } = cursor;
  let sequence = cursor.sequence ?? (await seek(subject, after));
  while (events.length === 0) {
    const messages = await messagesFrom(subject, sequence + 1);
    if (messages.length === 0) break;
    sequence = messages.at(-1)!.sequence;
    for (const event of messages.map(({ data }) => decodeEvent(data))) {
      if (!event || event.id <= after) continue;
      if (event.id > after + 1) events.push(gap(after, event.id - 1));
      events.push(event);
      after = event.id;
    }
  }
  return { events, after, sequence };
}

/** A sequence not long before the event that follows `after`. Ids and sequences grow together. */
async function seek(subject: Subject, after: number): Promise<number> {
  const idOf = (message?: StoredMessage): number =>
    (message && decodeEvent(message.data)?.id) ?? Infinity;
  const last = after > NEAR ? await subject.last() : undefined;
  if (!last) return 0;
  if (idOf(last) <= after + 1) return last.sequence - 1;
  let [low, high] = [0, last.sequence];
  for (let middle = 1; high - low > NEAR; middle = Math.floor((low + high) / 2)) {
    const message = await subject.next(middle);
    const id = idOf(message);
    if (id > after + 1) high = middle;
    else if (after - id < NEAR) return message!.sequence - 1;
    else low = message!.sequence;
  }
  return low;
}
