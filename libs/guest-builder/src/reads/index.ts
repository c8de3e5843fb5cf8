// The exports that a guest's source or WIT marks `@read`.
import { existsSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { locate, type Diagnostic, type LocatedDiagnostic } from '@keelson/syntax';
import type { ExportedFunction } from '@keelson/types';
import { readWorld, whyNoRead, type WitSource } from '@keelson/wit';
import type { Bundle } from '../bundle';
import { propertiesOf } from '../entry';
import { isInPackage, readSource } from '../files';
import { BuildError } from '../job';
import { marksIn, placeAfter, type Mark } from '../marks';
import { lineStartsOf } from '../places';
import { exportsOf, memberOf } from './exports';

export interface Reads {
  /** Canonical. */
  names: string[];
  warnings: LocatedDiagnostic[];
}

/** A file, with the exports that each of its marks is on. */
interface Marked extends WitSource {
  marks: (Mark & { functions: ExportedFunction[] })[];
}

const MAX_DIAGNOSTICS = 20;

/** Throws a `BuildError` if a mark is on a function that cannot be a read. */
export function findReads(
  bundle: Bundle,
  functions: ExportedFunction[],
  wit: WitSource[],
  worldName: string | undefined,
): Reads {
  const files = [...markedSources(bundle, functions), ...markedWit(wit, worldName)];
  const diagnostics = files.flatMap(({ file, text, marks }) =>
    locate(marks.flatMap(faultsOf), text, file),
  );
  const errors = diagnostics.filter(({ severity }) => severity === 'error');
  if (errors.length > 0) throw new BuildError(errors.slice(0, MAX_DIAGNOSTICS));
  const marked = files.flatMap(({ marks }) => marks.flatMap((mark) => mark.functions));
  return {
    names: [...new Set(marked.map(({ name }) => name))].sort(),
    warnings: diagnostics.slice(0, MAX_DIAGNOSTICS),
  };
}

function faultsOf({ span, commentEnd, functions }: Marked['marks'][number]): Diagnostic[] {
  if (commentEnd === undefined) {
    const hint = 'write `/** @read */`, or `@read` on a line of its own in a doc comment';
    return [{ severity: 'warning', span, message: 'this is not a mark, and makes no read', hint }];
  }
  if (functions.length === 0) {
    const message = 'this mark is on nothing that is known to be an export, and makes no read';
    const hint = 'put it where the function is exported, or on its line in the WIT';
    return [{ severity: 'warning', span, message, hint }];
  }
  const message = functions.map(whyNoRead).find(Boolean);
  return message ? [{ severity: 'error', span, message }] : [];
}

function markedSources(bundle: Bundle, functions: ExportedFunction[]): Marked[] {
  let declared: Map<string, ExportedFunction[]> | undefined;
  return bundle.inputs.flatMap((input) => {
    const file = relative('.', resolve(bundle.folder, input));
    if (isInPackage(input) || /\.json$/i.test(input) || !existsSync(file)) return [];
    const text = readSource(file);
    const marks = marksIn(text, 'read', 'javascript').map((mark) => {
      if (mark.commentEnd === undefined) return { ...mark, functions: [] };
      declared ??= declarationsIn(bundle, functions);
      const place = `${input},${placeAfter(text, mark.commentEnd)}`;
      return { ...mark, functions: declared.get(place) ?? [] };
    });
    return [{ file, text, marks }];
  });
}

/** The exports by the file, line and column of each name that the source gives them. */
function declarationsIn(
  { code, files, mappings, isCommonJs }: Bundle,
  functions: ExportedFunction[],
): Map<string, ExportedFunction[]> {
  const namespace = exportsOf(code);
  const guest = isCommonJs ? memberOf(namespace, 'default') : namespace;
  const starts = lineStartsOf(code);
  const declared = new Map<string, ExportedFunction[]>();
  for (const func of functions.filter(({ kind }) => kind !== 'drop')) {
    const path = func.spelling?.split('.') ?? propertiesOf(func);
    const paths =
      func.kind === 'constructor' ? [path, [...path, 'prototype', 'constructor']] : [path];
    for (const offset of paths.flatMap((each) => each.reduce(memberOf, guest).names)) {
      const row = starts.findLastIndex((start) => start <= offset);
      const [, file, line, column] =
        mappings[row]?.find(([from]) => from === offset - starts[row]!) ?? [];
      if (file === undefined) continue;
      const place = [files[file], line, column].join();
      declared.set(place, [...(declared.get(place) ?? []), func]);
    }
  }
  return declared;
}

/** Each mark gets a number, which then shows in the doc comment of the function that it is on. */
function markedWit(sources: WitSource[], worldName: string | undefined): Marked[] {
  const files = sources.map((source) => ({
    ...source,
    marks: marksIn(source.text, 'read', 'wit'),
  }));
  if (files.every(({ marks }) => marks.length === 0)) return [];
  const label = (index: number, { span }: Mark): string => `#${index}.${span.to}#`;
  const numbered = files.map(({ file, text, marks }, index) => ({
    file,
    text: marks.reduceRight(
      (all, mark) => all.slice(0, mark.span.to) + label(index, mark) + all.slice(mark.span.to),
      text,
    ),
  }));
  const { functions } = readWorld(numbered, worldName);
  const under = (index: number, mark: Mark): ExportedFunction[] =>
    functions.filter(({ doc }) => mark.commentEnd && doc?.includes(label(index, mark)));
  return files.map((source, index) => ({
    ...source,
    marks: source.marks.map((mark) => ({ ...mark, functions: under(index, mark) })),
  }));
}
