// The workers that have sent to this one, by which it knows a repeat. Each sender's numbers only
// grow, so the last of them is enough. One is forgotten only once it is known to owe nothing more.
import type { Entry, HeardSender, Position } from '@keelson/journal';
import { keyOf } from './outbox';

export const BYTES_PER_SENDER = 256;

export type Senders = Map<string, HeardSender>;

export function applyToSenders(senders: Senders, entry: Entry, position: Position): void {
  const hear = (key: string, change?: Partial<HeardSender>): unknown =>
    senders.set(key, { ...senders.get(key), ...change, at: entry.at });
  if (entry.type === 'queue' && entry.job.from && entry.job.number !== undefined) {
    hear(keyOf(entry.job.from), { message: entry.job.number });
  } else if (entry.type === 'call' && entry.asked !== undefined) {
    hear(keyOf(entry.from!), { call: [entry.asked, position] });
  } else if (entry.type === 'heard') hear(entry.sender);
  else if (entry.type === 'forget') {
    for (const [key, at] of entry.senders) if (senders.get(key)?.at === at) senders.delete(key);
  }
}
