// A log holds the latest pages of many workers. Each of its messages is a line of JSON, and then a
// line for each page: its worker, its header and its entries, with tabs between. So a reader parses
// only the pages that it wants.
import { bufferOf, decodeJson, laterFormat, type Formatted } from '@keelson/types';
import type { Draft, PageHeader } from './pages';
import { UnreadableError } from './store';

const LOG_FORMAT = 1;

/** A message with no pages. It opens a log, and appended by anyone but its owner, seals it. */
export const EMPTY_LOG_MESSAGE = `{"format":${LOG_FORMAT}}\n`;

/** Names a worker among those of all components. It holds no tab and no end of line. */
export function workerKey(componentId: string, worker: string): string {
  return `${componentId} ${JSON.stringify(worker)}`;
}

export function workerOfKey(key: string): [componentId: string, worker: string] {
  const at = key.indexOf(' ');
  return [key.slice(0, at), JSON.parse(key.slice(at + 1)) as string];
}

export function encodeLine(key: string, { format, first, last, summary, entries }: Draft): string {
  const header = `{"format":${format},"first":${first},"last":${last},"summary":${JSON.stringify(summary)}}`;
  return `${key}\t${header}\t${entries.join(',')}\n`;
}

/** Each line of a message: its worker's key, and the rest for `decodeLine`. */
export function* linesOf(data: Uint8Array, log: string): Generator<[string, Buffer]> {
  const bytes = bufferOf(data);
  let end = bytes.indexOf('\n');
  const header = end < 0 ? undefined : parse<Formatted>(bytes.subarray(0, end));
  if (header && header.format > LOG_FORMAT) {
    throw new UnreadableError('later-format', laterFormat(header, LOG_FORMAT, `The log ${log}`));
  }
  if (!header) throw damaged(log);
  for (let start = end + 1; start < bytes.length; start = end + 1) {
    const tab = bytes.indexOf('\t', start);
    end = bytes.indexOf('\n', start);
    if (tab < 0 || end < tab) throw damaged(log);
    yield [bytes.toString('utf8', start, tab), bytes.subarray(tab + 1, end)];
  }
}

export function decodeLine(line: Buffer, log: string): Draft {
  const tab = line.indexOf('\t');
  const header = parse<PageHeader>(line.subarray(0, tab));
  if (!header?.summary) throw damaged(log);
  const text = line.toString('utf8', tab + 1);
  return { ...header, entries: [text], length: text.length };
}

function parse<Value>(data: Uint8Array): Value | undefined {
  try {
    return decodeJson(data);
  } catch {
    return undefined;
  }
}

function damaged(log: string): UnreadableError {
  return new UnreadableError('damaged', `The log ${log} is damaged: a message holds no pages`);
}
