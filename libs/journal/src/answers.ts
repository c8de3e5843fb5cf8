// Requests can be repeated after the entries that answered them have been trimmed. So a trim keeps
// what a repeat is told: blobs that each hold a JSON array of indexes and entries, in order.
import { decodeJson } from '@keelson/types';
import type { Entry, KeptAnswers } from './entries';
import type { Journal } from './journal';
import { decodeEntry, encodeEntry, type StoredEntry } from './pages';

const PART_LENGTH = 1024 * 1024;

/** Stores the answers for a journal that is to begin at `from`. */
export async function writeAnswers(
  journal: Journal,
  from: number,
  answers: AsyncIterable<[index: number, entry: Entry]>,
): Promise<KeptAnswers> {
  const kept: KeptAnswers = [];
  let [texts, length, last] = [[] as string[], 0, 0];
  const store = async (): Promise<void> => {
    kept.push({ last, blob: await journal.putPart(from, texts) });
    [texts, length] = [[], 0];
  };
  for await (const [index, entry] of answers) {
    const text = `[${(last = index)},${encodeEntry(answerIn(entry))}]`;
    texts.push(text);
    if ((length += text.length) >= PART_LENGTH) await store();
  }
  if (texts.length > 0) await store();
  return kept;
}

export async function readAnswers(
  journal: Journal,
  { blob, last }: KeptAnswers[number],
): Promise<[index: number, entry: Entry][]> {
  const stored = decodeJson<[number, StoredEntry][]>(await journal.readBlob(blob, last));
  return stored.map(([index, entry]) => [index, decodeEntry(entry)]);
}

/** An entry without what its request brought. */
function answerIn(entry: Entry): Entry {
  if (['timer', 'commit', 'heard'].includes(entry.type)) return entry;
  if (entry.type === 'queue') {
    const { id, function: name } = entry.job;
    return { type: 'queue', at: entry.at, job: { id, function: name, params: [] } };
  }
  if (entry.type !== 'call') return { type: entry.type, at: entry.at } as Entry;
  const { type, at, number, function: name, convention, result, failure } = entry;
  return { type, at, number, function: name, params: [], convention, result, failure };
}
