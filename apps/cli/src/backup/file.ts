// A backup on disk: records between a start and an end, under gzip, whose checksum covers them all.
import { createReadStream, createWriteStream, existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip } from 'node:zlib';
import { keelsonVersion } from '@keelson/bus';
import { describeFileError } from '../frame/input';
import { BACKUP_FORMAT, checkRecord, type AnyRecord, type DataRecord } from './records';

const NEWLINE = 10;
/** A NATS message has at most 64 MiB, and quoting JSON in JSON at most doubles it. */
const MAX_LINE_BYTES = 129 * 1024 * 1024;
const WRITE_LENGTH = 64 * 1024;

/** The file appears whole or not at all. Only its owner may read it, as it holds secrets. */
export async function writeBackup(file: string, records: AsyncIterable<DataRecord>): Promise<void> {
  if (existsSync(file)) throw new Error(`${file} exists already; choose another name`);
  const line = (record: AnyRecord): string => `${JSON.stringify(record)}\n`;

  async function* lines(): AsyncGenerator<string> {
    const time = new Date().toISOString();
    let text = line({ type: 'start', format: BACKUP_FORMAT, keelson: keelsonVersion(), time });
    let count = 0;
    for await (const record of records) {
      count++;
      text += line(record);
      if (text.length < WRITE_LENGTH) continue;
      yield text;
      text = '';
    }
    yield text + line({ type: 'end', records: count });
  }

  const partial = `${file}.${process.pid}.partial`;
  try {
    await pipeline(lines, createGzip(), createWriteStream(partial, { mode: 0o600, flush: true }));
    await rename(partial, file);
  } catch (cause) {
    await rm(partial, { force: true }).catch(() => {});
    const { syscall, code } = cause as NodeJS.ErrnoException;
    if (!syscall) throw cause;
    const reason = code === 'ENOENT' ? 'its folder does not exist' : describeFileError(cause);
    throw new Error(`Cannot write ${file}: ${reason}`, { cause });
  }
}

/** Damage may show only at the end, so read a file through once before acting on any of it. */
export async function* readBackup(file: string): AsyncGenerator<DataRecord> {
  let count = -1;
  let ended = false;
  for await (const line of readLines(file)) {
    if (count === -1) {
      checkStart(file, line);
      count = 0;
      continue;
    }
    let record: AnyRecord;
    try {
      record = checkRecord(JSON.parse(line) as object);
    } catch (cause) {
      const reason = cause instanceof SyntaxError ? 'It is not JSON' : (cause as Error).message;
      throw new Error(`${file} is damaged at line ${count + 2}. ${reason}`, { cause });
    }
    if (ended || record.type === 'start') throw new Error(`${file} holds more than one backup`);
    if (record.type !== 'end') yield record;
    else if (record.records === count) ended = true;
    else throw new Error(`${file} is damaged: it has ${count} of ${record.records} records`);
    count++;
  }
  if (!ended) throw new Error(`${file} is cut short`);
}

function checkStart(file: string, line: string): void {
  const format = /^\{"type":"start","format":(\d+),/.exec(line)?.[1];
  if (format === undefined) throw new Error(`${file} is not a Keelson backup`);
  if (Number(format) <= BACKUP_FORMAT) return;
  throw new Error(
    `${file} is a backup in format ${format}, but this release reads up to ${BACKUP_FORMAT}; upgrade Keelson`,
  );
}

async function* readLines(file: string): AsyncGenerator<string> {
  const input = createGunzip();
  // A failure destroys `input`, and so reaches the loop.
  pipeline(createReadStream(file), input).catch(() => {});
  let pieces: Buffer[] = [];
  let sizeBytes = 0;
  try {
    for await (let chunk of input as AsyncIterable<Buffer>) {
      for (let end; (end = chunk.indexOf(NEWLINE)) !== -1; chunk = chunk.subarray(end + 1)) {
        yield Buffer.concat([...pieces, chunk.subarray(0, end)]).toString();
        [pieces, sizeBytes] = [[], 0];
      }
      pieces.push(chunk);
      sizeBytes += chunk.length;
      if (sizeBytes > MAX_LINE_BYTES) throw new Error('a line is longer than any record');
    }
    if (sizeBytes > 0) yield Buffer.concat(pieces).toString();
  } catch (cause) {
    throw new Error(describeReadError(file, cause as NodeJS.ErrnoException), { cause });
  }
}

function describeReadError(file: string, error: NodeJS.ErrnoException): string {
  if (error.syscall) return `Cannot read ${file}: ${describeFileError(error)}`;
  if (error.code === 'Z_BUF_ERROR') return `${file} is cut short`;
  if (error.message === 'incorrect header check') {
    return `${file} is not a Keelson backup, which is in gzip form; if it was unpacked, gzip it again`;
  }
  return `${file} is damaged: ${error.message}`;
}
