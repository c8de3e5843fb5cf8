// Notices saves by polling, which also sees a file that is replaced by a rename, a link's target,
// a folder that comes back, and a shared folder in a container.
import { readdirSync, statSync, type Dirent, type Stats } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const POLL_MS = 50;
const LONGEST_POLL_MS = 500;
/** With many files, about one part in this many of the time is spent on them. */
const DUTY = 20;
/** A file's time of change may be this far behind the clock. */
const TICK_MS = 20;
const MAX_FILES = 2_000;
const MAX_FOLDERS = 200;
const SOURCE = /\.(?:[cm]?[jt]sx?|json|wit|ww|wasm)$/i;

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

function stampOf(stats: Stats | undefined): string {
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : 'missing';
}

/** Some files as they were at one time. */
export class Stamps {
  readonly #stamps = new Map<string, string>();
  #appeared: (() => string | undefined) | undefined;

  /** `readAt` is when reading them began, so that a save since then counts as a change. */
  add(paths: Iterable<string>, readAt = Infinity): this {
    for (const path of paths) {
      if (this.#stamps.has(path) || this.#stamps.size >= MAX_FILES) continue;
      const stats = statOf(path);
      // A time in the future is another machine's, and would count as a change for ever.
      const isLate = stats && stats.ctimeMs >= readAt - TICK_MS && stats.ctimeMs <= Date.now() + 1;
      this.#stamps.set(path, isLate ? 'unknown' : stampOf(stats));
    }
    return this;
  }

  /** Adds the sources under a folder, and any that appear there. */
  addFolder(root: string, except: string, readAt: number): void {
    const list = (): string[] => sourcesUnder(root, except);
    const known = new Set(list());
    this.add(known, readAt);
    this.#appeared = () => list().find((path) => !known.has(path));
  }

  /** Forgets all the others. */
  keep(paths: string[]): void {
    const kept = new Set(paths);
    for (const path of this.paths) if (!kept.has(path)) this.#stamps.delete(path);
  }

  get paths(): string[] {
    return [...this.#stamps.keys()];
  }

  /** The first that is not as it was. */
  changed(): string | undefined {
    for (const [path, stamp] of this.#stamps) if (stampOf(statOf(path)) !== stamp) return path;
    return this.#appeared?.();
  }

  /** `undefined` if it is stopped first. */
  async untilChanged(stop: AbortSignal): Promise<string | undefined> {
    while (!stop.aborted) {
      const startedMs = performance.now();
      const changed = this.changed();
      if (changed !== undefined) return changed;
      const costMs = performance.now() - startedMs;
      await sleep(Math.min(Math.max(POLL_MS, DUTY * costMs), LONGEST_POLL_MS));
    }
    return undefined;
  }
}

/** The files that a build or a definition could read, the nearest first. */
function sourcesUnder(root: string, except: string): string[] {
  const folders = [root];
  const files: string[] = [];
  for (const folder of folders) {
    for (const entry of entriesOf(folder)) {
      const path = join(folder, entry.name);
      if (entry.name.startsWith('.') || entry.name === 'node_modules' || path === except) continue;
      if (entry.isDirectory() && folders.length < MAX_FOLDERS) folders.push(path);
      else if (SOURCE.test(entry.name) && files.push(path) >= MAX_FILES / 2) return files;
    }
  }
  return files;
}

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
}
