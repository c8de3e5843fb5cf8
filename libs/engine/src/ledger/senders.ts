// The workers that have sent to this one, by which it knows a repeat. Each sender's numbers only
// grow, so the last of them is enough. One is forgotten only once it is known to owe nothing more.
import type { Entry, HeardSender, Position } from '@keelson/journal';
import { keyOf } from './outbox';

export const BYTES_PER_SENDER = 256;

export type Senders = Map<string, HeardSender>;

export function applyToSenders(senders: Senders, entry: Entry, position: Position): void {
  if (entry.type === 'queue' && entry.job.from && entry.job.number !== undefined) {
    hear(senders, keyOf(entry.job.from), entry.at, { message: entry.job.number });
  } else if (entry.type === 'call' && entry.asked !== undefined) {
    hear(senders, keyOf(entry.from!), entry.at, { call: [entry.asked, position] });
  } else if (entry.type === 'heard') {
    const { sender, at, refused } = entry;
    hear(senders, sender, at, refused && { call: [refused.number, position] });
  } else if (entry.type === 'forget') {
    for (const [key, at] of entry.senders) if (senders.get(key)?.at === at) senders.delete(key);
  }
}

function hear(senders: Senders, key: string, at: number, change?: Partial<HeardSender>): void {
  senders.set(key, { ...senders.get(key), ...change, at });
}
