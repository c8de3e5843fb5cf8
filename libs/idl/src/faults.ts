import { locate, type Diagnostic, type LocatedDiagnostic } from '@keelson/syntax';
import { nearest } from '@keelson/types';
import type { Place } from './syntax/ast';

const MAX_FAULTS = 50;

/** Thrown once there is no point in reading on. What went wrong has been reported. */
class Abandoned extends Error {}

/** The errors found in a contract's files. */
export interface Faults {
  readonly count: number;
  report(place: Place, message: string, hint?: string): void;
  /** Reports, and leaves the enclosing `attempt`. */
  abandon(place: Place, message: string, hint?: string): never;
  attempt<Result>(work: () => Result): Result | undefined;
  locate(files: ReadonlyMap<string, string>): LocatedDiagnostic[];
}

export function collectFaults(): Faults {
  // One fault to a span: a generic type is lowered once for each use, but is written once.
  const found = new Map<string, Diagnostic & { span: Place }>();
  const report: Faults['report'] = (span, message, hint) => {
    const key = `${span.from}:${span.to}:${span.file}`;
    if (found.size >= MAX_FAULTS) throw new Abandoned();
    if (!found.has(key))
      found.set(key, { severity: 'error', message, span, ...(hint && { hint }) });
  };
  return {
    get count() {
      return found.size;
    },
    report,
    abandon(place, message, hint) {
      report(place, message, hint);
      throw new Abandoned();
    },
    attempt(work) {
      try {
        return work();
      } catch (error) {
        if (error instanceof Abandoned) return undefined;
        throw error;
      }
    },
    locate: (files) =>
      [...Map.groupBy(found.values(), ({ span }) => span.file)].flatMap(([file, faults]) =>
        locate(faults, files.get(file) ?? '', file),
      ),
  };
}

export function suggestion(name: string, candidates: Iterable<string>): string | undefined {
  const match = nearest(name, candidates);
  return match && `did you mean \`${match}\`?`;
}
