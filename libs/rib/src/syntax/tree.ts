// Strict parsing. Lezer's error recovery is for editors: on a megabyte of garbage it is slow, and
// what it reports after the first mistake is mostly noise.
import type { Span } from '@keelson/syntax';
import type { Tree } from '@lezer/common';
import { ContextTracker } from '@lezer/lr';
import type { Form } from '../contract';
import { programParser, templateParser } from './parsers';

export class SyntaxMistake extends Error {
  constructor(
    message: string,
    readonly span: Span,
    readonly hint?: string,
  ) {
    super(message);
  }
}

export function tooDeep(maxNesting: number, span: Span): SyntaxMistake {
  return new SyntaxMistake(`Rib is nested deeper than the limit of ${maxNesting}`, span);
}

const OPENERS = new Set([
  '(',
  '[',
  '{',
  'InterpolationStart',
  'Qualifier',
  'if',
  'match',
  'for',
  'reduce',
]);
const CLOSERS = new Set([')', ']', '}', 'else']);
const LOOPS_AND_MATCH = new Set(['Match', 'For', 'Reduce']);

/** Stops the parse as soon as it is too deep, before Lezer starts to cut its stack. */
function nestingTracker(maxNesting: number): ContextTracker<number> {
  const nameOf = (term: number): string => programParser.nodeSet.types[term]?.name ?? '';
  return new ContextTracker({
    start: 0,
    strict: false,
    shift(depth, term, stack, input) {
      if (CLOSERS.has(nameOf(term))) return depth - 1;
      if (!OPENERS.has(nameOf(term))) return depth;
      // A `match` or a loop counts twice here, with its braces. Lowering has the exact count.
      if (depth > 2 * maxNesting) throw tooDeep(maxNesting, { from: input.pos, to: stack.pos });
      return depth + 1;
    },
    reduce: (depth, term) => (LOOPS_AND_MATCH.has(nameOf(term)) ? depth - 1 : depth),
  });
}

/** The tree, or the offset at which the source stops making sense. */
export function parseTree(source: string, form: Form, maxNesting: number): Tree | number {
  const parser = (form === 'program' ? programParser : templateParser).configure({
    strict: true,
    contextTracker: nestingTracker(maxNesting),
  });
  try {
    return parser.parse(source);
  } catch (error) {
    const offset = /^No parse at (\d+)$/.exec((error as Error).message)?.[1];
    if (offset === undefined) throw error;
    return Number(offset);
  }
}
