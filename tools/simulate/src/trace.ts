// A failed episode as people read it.
import { decodeEntry, type Entry, type StoredPage } from '@keelson/journal';
import { decodeJson } from '@keelson/types';
import type { TraceLine, World } from './world';

const SHOWN_FAILURES = 10;
const SHOWN_ID_LENGTH = 4;

/** What happened to the first worker that failed, and to the system as a whole. */
export function describeFailure({ trace, failures }: World): string[] {
  const { worker } = failures[0]!;
  const lines = trace.filter((line) => worker === undefined || (line.worker ?? worker) === worker);
  return [
    ...lines.map(describeLine),
    ...failures
      .slice(0, SHOWN_FAILURES)
      .map((each) => `${each.worker ?? 'the system'}: ${each.text}`),
  ];
}

function describeLine({ atMs, text, page }: TraceLine): string {
  const start = `${(atMs / 1000).toFixed(4).padStart(9)} s  ${text}`;
  if (!page) return start;
  const { first, last, entries } = decodeJson<StoredPage>(page);
  const content = entries?.map((each) => describeEntry(decodeEntry(each))).join('; ');
  return `${start}, entries ${first} to ${last}: ${content ?? 'in a blob'}`;
}

function describeEntry(entry: Entry): string {
  const job = (id: string): string => `job ${id.slice(0, SHOWN_ID_LENGTH)}`;
  if (entry.type === 'call') {
    const outcome = entry.failure?.kind ?? String(entry.result);
    return `call ${entry.number}, ${entry.function}(${String(entry.params)}) gives ${outcome}`;
  }
  if (entry.type === 'queue') {
    return `queue ${job(entry.job.id)}, ${entry.job.function}(${String(entry.job.params)})`;
  }
  if ('attempt' in entry) return `${entry.type} ${entry.attempt.slice(0, SHOWN_ID_LENGTH)}`;
  return 'job' in entry ? `${entry.type} ${job(entry.job)}` : entry.type;
}
