// What a bundle no longer says of its variables: their files, their own names, and their marks.
import { existsSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { locate, type LocatedDiagnostic } from '@keelson/syntax';
import { countBefore } from '@keelson/types';
import type { AnyNode, Identifier } from 'acorn';
import type { Bundle } from '../bundle';
import { isInPackage, readSource } from '../files';
import { marksIn, placeAfter, type Mark } from '../marks';
import { lineStartsOf } from '../places';

/** A module of the project. */
interface Source {
  path: string;
  text: string;
  words: Set<string>;
  /** `place` is the line and column of the name that follows it. */
  marks: (Mark & { place?: string; isUsed?: boolean })[];
}

const MAX_WARNINGS = 20;
/** The bundler makes up such names. */
const MADE_UP = /^(import|require|init)_|_exports\d*$|^_/;

export class Sources {
  readonly #lineStarts: number[];
  readonly #sources = new Map<string, Source>();

  constructor(private readonly bundle: Bundle) {
    this.#lineStarts = lineStartsOf(bundle.code);
    for (const file of bundle.files) {
      const path = relative('.', resolve(bundle.folder, file));
      if (!isInPackage(file) && existsSync(path)) this.#sources.set(file, read(path));
    }
  }

  /** The bundler's own helpers are in no file. */
  fileOf(node: AnyNode): string | undefined {
    return this.bundle.files[this.#segmentAt(node)?.[1] ?? -1];
  }

  isOwn(file: string | undefined): file is string {
    return file !== undefined && this.#sources.has(file);
  }

  /** As its module spells it, or `undefined` if the bundler made it up. */
  nameOf(id: Identifier): string | undefined {
    const segment = this.#segmentAt(id);
    const isExact = segment?.[0] === id.start - this.#lineStarts[this.#rowOf(id.start)]!;
    const name = (isExact && this.bundle.names[segment[4] ?? -1]) || id.name;
    const source = this.#sources.get(this.fileOf(id) ?? '');
    if (source?.words.has(name)) return name;
    if (/_default\d*$/.test(name)) return 'default';
    return source && MADE_UP.test(name) ? undefined : name;
  }

  /** Whether the declaration that starts with this name or pattern is marked `@transient`. */
  isTransient(node: AnyNode): boolean {
    const [, , line, column] = this.#segmentAt(node) ?? [];
    const { marks = [] } = this.#sources.get(this.fileOf(node) ?? '') ?? {};
    const mark = marks.find(({ place }) => place === `${line},${column}`);
    return mark !== undefined && (mark.isUsed = true);
  }

  /** Ask after every `isTransient`. */
  warnings(): LocatedDiagnostic[] {
    const all = [...this.#sources.values()].flatMap(({ path, text, marks }) => {
      const faults = marks
        .filter(({ isUsed }) => !isUsed)
        .map(({ span, place }) => ({
          severity: 'warning' as const,
          span,
          message: place
            ? 'this mark is on no variable that the guest uses, and does nothing'
            : 'this is not a mark, and does nothing',
          hint: 'write `/** @transient */` before a top-level variable or a static field',
        }));
      return locate(faults, text, path);
    });
    return all.slice(0, MAX_WARNINGS);
  }

  #segmentAt({ start }: AnyNode): Bundle['mappings'][number][number] | undefined {
    const row = this.#rowOf(start);
    const column = start - this.#lineStarts[row]!;
    return this.bundle.mappings[row]?.findLast(([from]) => from <= column);
  }

  #rowOf(offset: number): number {
    return countBefore(this.#lineStarts, (start) => start <= offset) - 1;
  }
}

function read(path: string): Source {
  const text = readSource(path);
  const found = /\.json$/i.test(path) ? [] : marksIn(text, 'transient', 'javascript');
  const marks = found.map((mark) =>
    mark.commentEnd === undefined ? mark : { ...mark, place: placeAfter(text, mark.commentEnd) },
  );
  return { path, text, marks, words: new Set(text.match(/[\p{ID_Continue}$]+/gu)) };
}
