import { decodeName } from '@keelson/riap';
import type { LogLine } from '@keelson/routing';
import { decodeJson } from '@keelson/types';

/** The subject is public, so anything may have been published on it. */
export function readLogLine(
  { subject, data }: { subject: string; data: Uint8Array },
  namesWorker: boolean,
): (LogLine & { worker?: string }) | undefined {
  try {
    const line = decodeJson<LogLine>(data);
    if (typeof line.text !== 'string') return undefined;
    return namesWorker ? { ...line, worker: decodeName(subject.split('.').at(-1)!) } : line;
  } catch {
    return undefined;
  }
}
