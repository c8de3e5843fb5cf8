import { createInbox } from '@nats-io/transport-node';
import type { Bus } from '../bus';
import { jetstreamSubject } from './jetstream';
import { readMessage, type StoredMessage } from './messages';
import { BATCH_BYTES, limitRead } from './read-limit';

export interface StreamSubject {
  stream: string;
  subject: string;
}

const BATCH_MESSAGES = 500;
const TIMEOUT_MS = 1_000;

/**
 * A subject's next messages from `sequence` on, in one round trip. Any replica may answer, so
 * the batch can end early or be empty; what it holds is right, as stored messages never change.
 */
export function readBatch(
  bus: Bus,
  place: StreamSubject,
  sequence: number,
): Promise<StoredMessage[]> {
  return limitRead(bus, place.stream, () => requestBatch(bus, place, sequence));
}

/** The `getBatch` of @nats-io/jetstream waits without end for a replica that stops in mid-batch. */
function requestBatch(bus: Bus, place: StreamSubject, sequence: number): Promise<StoredMessage[]> {
  return new Promise((resolve) => {
    const messages: StoredMessage[] = [];
    const reply = createInbox(bus.options.inboxPrefix);
    const finish = (): void => {
      clearTimeout(timer);
      subscription.unsubscribe();
      resolve(messages);
    };
    const subscription = bus.connection.subscribe(reply, {
      callback(error, { headers, data }) {
        // A message with a status ends the batch.
        if (error || !headers || headers.code) return finish();
        const stored = Number(headers.get('Nats-Sequence'));
        messages.push({ subject: headers.get('Nats-Subject'), sequence: stored, data });
      },
    });
    const timer = setTimeout(finish, TIMEOUT_MS);
    const query = {
      seq: sequence,
      next_by_subj: place.subject,
      batch: BATCH_MESSAGES,
      max_bytes: BATCH_BYTES,
    };
    bus.connection.publish(
      jetstreamSubject(bus, `DIRECT.GET.${place.stream}`),
      JSON.stringify(query),
      { reply },
    );
  });
}

/** Every message that matches, from one sequence to another. */
export async function* readRange(
  bus: Bus,
  { stream, subject }: StreamSubject,
  first: number,
  last: number,
): AsyncGenerator<StoredMessage> {
  for (let next = first; next <= last;) {
    const batch = await readBatch(bus, { stream, subject }, next);
    if (batch.length === 0) {
      // A replica may be behind. Only the leader can say that there is no more.
      const message = await readMessage(bus, stream, { seq: next, next_by_subj: subject });
      if (!message) return;
      batch.push(message);
    }
    yield* batch.filter(({ sequence }) => sequence <= last);
    next = batch.at(-1)!.sequence + 1;
  }
}
