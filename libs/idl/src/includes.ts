import { normalizeSource } from '@keelson/syntax';
import { formatBytes, shorten, type Limits } from '@keelson/types';
import type { Faults } from './faults';
import type { Definition, Place } from './syntax/ast';
import { parseDocument } from './syntax/parse';

/** Gives the text at a path that uses `/`, or throws an error that says why it cannot. */
export type ReadSource = (path: string) => string;

export type SourceLimits = Pick<Limits, 'sourceBytes' | 'nesting'>;

/** Parses `entry` and all that it includes, each file once. Their texts are added to `files`. */
export function loadDefinitions(
  entry: string,
  read: ReadSource,
  files: Map<string, string>,
  limits: SourceLimits,
  faults: Faults,
): Definition[] {
  const wanted = new Map<string, Place>([[entry, { file: entry, from: 0, to: 0 }]]);
  const definitions: Definition[][] = [];
  let sizeBytes = 0;
  for (const [file, place] of wanted) {
    let source: string;
    try {
      source = normalizeSource(read(file));
    } catch (error) {
      faults.report(place, `cannot read \`${shorten(file)}\`: ${(error as Error).message}`);
      continue;
    }
    sizeBytes += new TextEncoder().encode(source).length;
    if (sizeBytes > limits.sourceBytes) {
      const limit = formatBytes(limits.sourceBytes);
      faults.abandon(place, `the contract is larger than the limit of ${limit}`);
    }
    files.set(file, source);
    const document = faults.attempt(() => parseDocument({ file, source, faults }, limits.nesting));
    definitions.push(document?.definitions ?? []);
    for (const include of document?.includes ?? []) {
      const path = joinPath(file, include.text);
      if (/^([/\\]|[a-z]:)/i.test(include.text)) {
        faults.report(include.place, 'an included path must be relative to this file');
      } else if (!wanted.has(path) && path !== joinPath('', entry)) {
        wanted.set(path, include.place);
      }
    }
  }
  return definitions.flat();
}

function joinPath(from: string, relative: string): string {
  const whole = from.slice(0, from.lastIndexOf('/') + 1) + relative;
  const segments: string[] = [];
  for (const segment of whole.split(/[/\\]/)) {
    if (segment === '..' && segments.length > 0 && segments.at(-1) !== '..') segments.pop();
    else if (segment !== '.' && segment !== '') segments.push(segment);
  }
  return (whole.startsWith('/') ? '/' : '') + segments.join('/');
}
