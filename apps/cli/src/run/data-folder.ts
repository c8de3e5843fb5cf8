import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeFileError } from '../frame/input';
import type { Lifetime } from './lifetime';

/** A process that was killed a moment ago may not have let go yet. */
const LOCK_WAIT_MS = 1_500;
const SQLITE_BUSY = 5;

export class FolderInUseError extends Error {}

/**
 * Takes the folder for this process. The kernel holds the lock, so it ends with the process however
 * that dies. Node reaches file locks only through SQLite.
 */
export function lockFolder(folder: string, lifetime: Pick<Lifetime, 'onStop'>): void {
  const { DatabaseSync } = process.getBuiltinModule('node:sqlite');
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const lock = new DatabaseSync(join(folder, 'lock'), { timeout: LOCK_WAIT_MS });
    lock.exec('PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE');
    // In a file of its own, as closing any other descriptor of `lock` would drop the lock.
    const pidFile = join(folder, 'pid');
    lifetime.onStop(() => {
      rmSync(pidFile, { force: true });
      lock.close();
    });
    writeFileSync(pidFile, `${process.pid}\n`);
  } catch (cause) {
    if ((cause as { errcode?: number }).errcode !== SQLITE_BUSY) throw unusable(folder, cause);
    throw new FolderInUseError(
      `The data folder ${folder} is in use by another \`keelson up\` or \`dev\`${holderOf(folder)}; stop that one, or choose another with --data`,
      { cause },
    );
  }
}

function holderOf(folder: string): string {
  try {
    const pid = Number(readFileSync(join(folder, 'pid'), 'utf8'));
    return pid > 0 ? ` (process ${pid})` : '';
  } catch {
    return '';
  }
}

/** The file stands for "ready", so one from an earlier run must not be seen. */
export function clearEndpoints(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true });
    rmSync(join(folder, 'endpoints.json'), { force: true });
  } catch (cause) {
    throw unusable(folder, cause);
  }
}

export function writeEndpoints(
  folder: string,
  endpoints: Record<string, string>,
  lifetime: Lifetime,
): void {
  const file = join(folder, 'endpoints.json');
  writeFileSync(`${file}.new`, `${JSON.stringify(endpoints, undefined, 2)}\n`);
  renameSync(`${file}.new`, file);
  lifetime.onStop(() => rmSync(file, { force: true }));
}

function unusable(folder: string, cause: unknown): Error {
  const { code } = cause as NodeJS.ErrnoException;
  const isFile = code === 'EEXIST' || code === 'ENOTDIR';
  const reason = isFile ? 'a file is in its way' : describeFileError(cause);
  return new Error(`Cannot use ${folder} as the data folder (--data): ${reason}`, { cause });
}

/** A NATS URL as it may be shown or written down. */
export function withoutLogin(url: string): string {
  return url.replace(/\/\/.*@/, '//');
}
