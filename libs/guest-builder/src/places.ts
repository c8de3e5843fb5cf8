// From positions in a bundle back to the files that it was made of.
import { relative, resolve } from 'node:path';
import { locate, type LocatedDiagnostic } from '@keelson/syntax';
import type { Bundle } from './bundle';
import type { Edited } from './edits';
import { isInPackage, readSource } from './files';

/** Lines and columns are from 1. */
export interface Place {
  file: string;
  line: number;
  column: number;
}

/** What `guest/stack.js` reads. */
export interface PlaceTable {
  /** A name is empty if its frames are not to be shown. */
  files: string[];
  /** `LINE:MARK MARK…` on each line. A mark is a column, then its file, line and column, in base 36. */
  places: string;
}

export function lineStartsOf(text: string): number[] {
  return [0, ...Array.from(text.matchAll(/\n/g), ({ index }) => index + 1)];
}

export function* placesIn({ code, files, mappings }: Bundle, pattern: RegExp): Generator<Place> {
  const starts = lineStartsOf(code);
  let row = 0;
  for (const { index } of code.matchAll(pattern)) {
    while (starts[row + 1]! <= index) row++;
    const [, file, line, column] =
      mappings[row]?.find(([from]) => from === index - starts[row]!) ?? [];
    if (file !== undefined) yield { file: files[file]!, line: line! + 1, column: column! + 1 };
  }
}

export function warningAt(
  folder: string,
  place: Place,
  message: string,
  hint?: string,
): LocatedDiagnostic {
  const file = relative('.', resolve(folder, place.file));
  const source = readSource(file);
  const from = (lineStartsOf(source)[place.line - 1] ?? 0) + place.column - 1;
  const to = from + /^[\w$]*/.exec(source.slice(from, from + 80))![0].length;
  return locate([{ severity: 'warning', message, span: { from, to }, hint }], source, file)[0]!;
}

/**
 * The table is in every worker's memory. So it has each position of the project's own code, but of
 * a package only where each line starts.
 */
export function placeTableOf({ code, files, mappings }: Bundle, edited: Edited): PlaceTable {
  const names = files.map((file) => (/^node(-unchecked)?:/.test(file) ? '' : file));
  const isCoarse = names.map((name) => !name || isInPackage(name));
  const [before, after] = [lineStartsOf(code), lineStartsOf(edited.code)];
  const rows = mappings.flatMap((segments, row) => {
    if (/^[\s\])};,]*$/.test(code.slice(before[row], before[row + 1]))) return [];
    const marks: number[][] = [];
    for (const [from, file, line, column] of segments) {
      if (file === undefined) continue;
      const at = Math.max(0, edited.moved(before[row]! + from) - after[row]!) + 1;
      const [, lastFile, lastLine] = marks.at(-1) ?? [];
      if (!isCoarse[file]) marks.push([at, file, line! + 1, column! + 1]);
      else if (lastFile !== file || lastLine !== line! + 1) marks.push([at, file, line! + 1]);
    }
    const texts = marks.map((mark) => mark.map((part) => part.toString(36)).join());
    return marks.length > 0 ? `${row + 1}:${texts.join(' ')}` : [];
  });
  return { files: names, places: `\n${rows.join('\n')}\n` };
}
