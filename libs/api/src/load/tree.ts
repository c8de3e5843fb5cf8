// YAML, and so JSON, as a tree in which every value knows its place in the text.
import type { Diagnostic, Span } from '@keelson/syntax';
import { formatBytes, shorten, type Limits } from '@keelson/types';
import { Composer, isAlias, isMap, isScalar, Lexer, Parser } from 'yaml';
import type { CST, Document, ParsedNode, Scalar, YAMLError } from 'yaml';

export interface ScalarNode {
  kind: 'scalar';
  span: Span;
  value: unknown;
  /** As written, where YAML reads a number: `1.10`. */
  text: string;
  style: Scalar.Type;
}

export interface Entry {
  key: ScalarNode;
  value: Node;
}

export type Node =
  | ScalarNode
  | { kind: 'list'; span: Span; items: Node[] }
  | { kind: 'map'; span: Span; entries: Entry[] };

export type SourceLimits = Pick<Limits, 'sourceBytes' | 'nesting'>;

/** Thrown past a limit, where reading on would cost too much. */
class Refusal extends Error {
  constructor(
    message: string,
    readonly span: Span,
  ) {
    super(message);
  }
}

/** With mistakes, `root` is a guess at what was meant, if it is there at all. */
export function parseTree(
  source: string,
  limits: SourceLimits,
): { root?: Node; mistakes: Diagnostic[] } {
  const mistakes: Diagnostic[] = [];
  const refuse = (span: Span, message: string, hint?: string): void =>
    void mistakes.push({ severity: 'error', message, span, ...(hint && { hint }) });
  try {
    const [document, second] = compose(source, limits);
    // Later errors mostly follow from the first.
    const [error] = document!.errors.toSorted((left, right) => left.pos[0] - right.pos[0]);
    if (error) refuse({ from: error.pos[0], to: error.pos[1] }, ...explain(error, source));
    for (const { code, pos } of document!.warnings) {
      if (code !== 'TAG_RESOLVE_FAILED') continue;
      refuse({ from: pos[0], to: pos[1] }, 'YAML reads this as a tag', 'put the value in quotes');
    }
    if (second) {
      const from = second.range[0];
      refuse({ from, to: from + 3 }, 'the file holds a second YAML document');
    }
    return { root: convert(document!.contents, limits, error ? () => {} : refuse), mistakes };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    refuse(error.span, error.message);
    return { mistakes };
  }
}

function isEmpty(node: ParsedNode | null): boolean {
  return node === null || (isScalar(node) && node.value === null);
}

/** What a line with an error may show, and what to do about it. */
const SLIPS: [RegExp, hint: string][] = [
  [/^\s*```/, 'remove the Markdown fence'],
  [/^\s*\/[/*]/, 'JSON has no comments, and those of YAML start with `#`'],
  [/\u00a0/, 'this line has a no-break space; type an ordinary one'],
  [/^[^"']*\$\{/, 'put this Rib in quotes'],
  [/\bcron:\s+[*@]/, 'put the pattern in quotes'],
];

function explain({ message, pos }: YAMLError, source: string): [message: string, hint?: string] {
  const format = /^\s*[{[]/.test(source) ? 'JSON' : 'YAML';
  const line = source.slice(source.lastIndexOf('\n', pos[0]) + 1, pos[1] + 2);
  // After a colon the library may quote the text, which could be a secret.
  const cause = message.replace(/(?<! ): .*/s, '').replace(/^./, (first) => first.toLowerCase());
  return [`not valid ${format}: ${cause}`, SLIPS.find(([sign]) => sign.test(line))?.[1]];
}

/** The first two documents that hold anything. */
function compose(source: string, limits: SourceLimits): Document.Parsed[] {
  // The library compares every key with every other, so duplicates are found here instead.
  const composer = new Composer({ uniqueKeys: false });
  const documents: Document.Parsed[] = [];
  // It makes an Error of every fault, and their stacks would cost far more than the parsing.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    for (const document of composer.compose(tokens(source, limits), true)) {
      const counts =
        documents.length === 0 || document.errors.length > 0 || !isEmpty(document.contents);
      if (counts && documents.push(document) === 2) break;
    }
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
  return documents;
}

function tooDeep({ nesting }: SourceLimits, from: number): Refusal {
  const message = `the definition is nested deeper than the limit of ${nesting}`;
  return new Refusal(message, { from, to: from + 1 });
}

/** The composer recurs, so depth is checked while the parser, which does not, is at work. */
function* tokens(source: string, limits: SourceLimits): Generator<CST.Token> {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(source)) {
    yield* parser.next(lexeme);
    // Its stack also holds the document and a scalar.
    if (parser.stack.length > limits.nesting + 2) throw tooDeep(limits, parser.offset - 1);
  }
  yield* parser.end();
}

function convert(
  contents: ParsedNode | null,
  limits: SourceLimits,
  refuse: (span: Span, message: string, hint?: string) => void,
): Node {
  const anchors = new Map<string, { node: Node; weight: number }>();
  /** No more than the size that the text would have with every alias written out. */
  let weight = 0;

  function visit(given: ParsedNode | null, depth: number, fallback: Span): Node {
    const span = given ? { from: given.range[0], to: given.range[1] } : fallback;
    const nothing: Node = { kind: 'scalar', span, value: null, text: '', style: 'PLAIN' };
    if (!given) return nothing;
    if (isAlias(given)) {
      const anchor = anchors.get(given.source);
      if (!anchor) refuse(span, 'this alias has no anchor before it', 'text needs quotes here');
      if ((weight += anchor?.weight ?? 0) <= limits.sourceBytes) return anchor?.node ?? nothing;
      const limit = formatBytes(limits.sourceBytes);
      throw new Refusal(`its aliases make the definition larger than the limit of ${limit}`, span);
    }
    const before = weight++;
    let node: Node;
    if (isScalar(given)) {
      const text = typeof given.value === 'string' ? given.value : given.source;
      weight += text.length;
      node = { kind: 'scalar', span, value: given.value, text, style: given.type ?? 'PLAIN' };
    } else if (depth >= limits.nesting) throw tooDeep(limits, span.from);
    else if (isMap(given)) {
      const entries = given.items.flatMap((pair) => {
        const key = visit(pair.key, depth + 1, span);
        const value = visit(pair.value, depth + 1, key.span);
        if (key.kind === 'scalar') return [{ key, value }];
        refuse(key.span, 'a key must be text');
        return [];
      });
      node = { kind: 'map', span, entries: merge(entries) };
    } else {
      const items = given.items.map((item) => visit(item, depth + 1, span));
      node = { kind: 'list', span, items };
    }
    if (given.anchor) anchors.set(given.anchor, { node, weight: weight - before });
    return node;
  }

  /** Applies `<<`. */
  function merge(entries: Entry[]): Entry[] {
    const own = new Map<string, Entry>();
    const merged: Entry[][] = [];
    const repeated: Entry[] = [];
    for (const entry of entries) {
      const { key, value } = entry;
      const sources = value.kind === 'list' ? value.items : [value];
      if (key.text === '<<' && sources.every((each) => each.kind === 'map')) {
        for (const each of sources) merged.push(each.entries);
      } else if (own.has(key.text)) {
        refuse(key.span, `the key \`${shorten(key.text)}\` is given twice`);
        repeated.push(entry);
      } else own.set(key.text, entry);
    }
    for (const entry of merged.flat()) if (!own.has(entry.key.text)) own.set(entry.key.text, entry);
    // Repeated entries stay, so that a secret in one is still found and masked.
    return [...own.values(), ...repeated];
  }

  return visit(contents, 0, { from: 0, to: 0 });
}
