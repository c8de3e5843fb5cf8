// Parses up to the first error, and says what could have stood there. Recovery is left to editors:
// its guesses make poor messages, and its time is hard to bound.
import { shorten } from '@keelson/types';
import type { Tree } from '@lezer/common';
import { ContextTracker, type Stack } from '@lezer/lr';
import { suggestion, type Faults } from '../faults';
import { parser } from './idl.gen';

const DEFINITION_KEYWORDS = ['struct', 'fieldset', 'enum', 'service', 'namespace'];
const MARKS = [',', ':', '->', '=', ';', '{', '}', ']', ')', '>'];
const EXPECTATIONS: [token: string, description: string][] = [
  ['FilePath', "a file's path"],
  ['Integer', 'a value'],
  ['Name', 'a name'],
  ...[...DEFINITION_KEYWORDS, 'for', ...MARKS].map((token): [string, string] => [
    token,
    `\`${token}\``,
  ]),
];

const terms = new Map(parser.nodeSet.types.map((type) => [type.name, type.id]));
const termsOf = (marks: string): Set<number | undefined> =>
  new Set([...marks].map((mark) => terms.get(mark)));
const OPENERS = termsOf('{[(<');
const CLOSERS = termsOf('}])>');

export function parseStrictly(
  top: 'Document' | 'TypeExpression',
  file: string,
  source: string,
  maxNesting: number,
  faults: Faults,
): Tree {
  let reached: Stack | undefined;
  const contextTracker = new ContextTracker<number>({
    start: 0,
    strict: false,
    shift(depth, term, stack) {
      reached = stack;
      if (CLOSERS.has(term)) return depth - 1;
      if (!OPENERS.has(term)) return depth;
      if (depth < maxNesting) return depth + 1;
      const place = { file, from: stack.pos - 1, to: stack.pos };
      return faults.abandon(place, `this is nested deeper than the limit of ${maxNesting}`);
    },
  });
  try {
    return parser.configure({ top, contextTracker, strict: true }).parse(source);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    const allows = (token: string): boolean =>
      reached?.canShift(terms.get(token)!) ??
      (top === 'Document' ? DEFINITION_KEYWORDS.includes(token) : token === 'Name');
    const { from, to, message, hint } = explain(source, reached?.pos ?? 0, allows);
    return faults.abandon({ file, from, to }, message, hint);
  }
}

function explain(
  source: string,
  at: number,
  allows: (token: string) => boolean,
): { from: number; to: number; message: string; hint?: string } {
  const rest = source.slice(at);
  if (rest.startsWith('/*')) {
    return { from: at, to: at + 2, message: 'this comment is never closed' };
  }
  if (rest.startsWith('"') && allows('String')) {
    return { from: at, to: at + 1, message: 'this string is never closed' };
  }
  const options = allows('[')
    ? ['a type']
    : EXPECTATIONS.filter(([token]) => allows(token)).map(([, description]) => description);
  const expected = new Intl.ListFormat('en-GB', { type: 'disjunction' }).format(options);
  const found = /^(?:\w+|->|::|\.\.|.)/su.exec(rest)?.[0];
  if (found === undefined) {
    const end = source.trimEnd().length;
    return { from: end, to: end, message: `expected ${expected || 'more'}, but the text ends` };
  }
  const shown = /^\p{C}/u.test(found)
    ? `the character U+${found.codePointAt(0)!.toString(16).toUpperCase().padStart(4, '0')}`
    : `\`${shorten(found)}\``;
  return {
    from: at,
    to: at + found.length,
    message: expected ? `expected ${expected}, found ${shown}` : `unexpected ${shown}`,
    hint: hintFor(found, source[at - 1] ?? '', allows),
  };
}

function hintFor(
  found: string,
  before: string,
  allows: (token: string) => boolean,
): string | undefined {
  if (found === '?') return "`?` goes after a field's name; for null, use `Nullable<T>`";
  if (found === ';' && allows(',')) return 'members are separated by `,`';
  if (found === '(' && allows(':')) return 'a method is written `name: Input -> Output`';
  if (found === '#') return 'comments start with `//`';
  if (found === 'include') return '`include` goes outside any namespace';
  if (/^[\p{L}\p{N}_-]/u.test(found) && !/^[a-z]|->/i.test(found)) {
    if (allows('Name') || /\w/.test(before)) {
      return 'a name is an ASCII letter, then letters, digits or `_`';
    }
  }
  if (allows('struct')) return suggestion(found, DEFINITION_KEYWORDS);
  return allows(',') && /^[a-z]/i.test(found) ? 'is a `,` missing before this?' : undefined;
}
