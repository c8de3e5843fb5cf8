import type { Diagnostic, Span } from '@keelson/syntax';
import { formatBytes } from '@keelson/types';
import type { Form, RibLimits } from '../contract';
import { utf8Length } from '../runtime/utf8';
import type { Expression } from './ast';
import { explainSyntaxError } from './explain';
import { lowerExpression } from './lower';
import { toNodes } from './node';
import { parseTree, SyntaxMistake } from './tree';

export interface Parsed {
  /** Absent if the source could not be parsed. */
  expression?: Expression;
  diagnostics: Diagnostic[];
  /** The components that it names in `instance(…)`. */
  components: Set<string>;
}

/** More than this says nothing new, and each costs a search for a spelling. */
export const MAX_DIAGNOSTICS = 100;
/** Whatever the limit is set to: the checker and the closures recurse once for each level. */
const MAX_SAFE_NESTING = 200;

export function parse(source: string, form: Form, limits: RibLimits): Parsed {
  const diagnostics: Diagnostic[] = [];
  const components = new Set<string>();
  const report = (message: string, span: Span, hint?: string): void => {
    if (diagnostics.length >= MAX_DIAGNOSTICS) return;
    diagnostics.push({ severity: 'error', message, span, ...(hint && { hint }) });
  };
  const maxNesting = Math.min(limits.nesting, MAX_SAFE_NESTING);
  try {
    if (source.length > limits.sourceBytes || utf8Length(source) > limits.sourceBytes) {
      const message = `the source is larger than the limit of ${formatBytes(limits.sourceBytes)}`;
      throw new SyntaxMistake(message, { from: 0, to: 0 });
    }
    const tree = parseTree(source, form, maxNesting);
    if (typeof tree === 'number') throw explainSyntaxError(source, form, tree, maxNesting);
    const state = { source, maxNesting, depth: 0, report, components };
    return { expression: lowerExpression(toNodes(tree), state), diagnostics, components };
  } catch (error) {
    if (!(error instanceof SyntaxMistake)) throw error;
    report(error.message, error.span, error.hint);
    return { diagnostics, components };
  }
}
