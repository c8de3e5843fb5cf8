// Quotes, escapes, indentation and folding all stand between a scalar's text and the file. They
// add and drop only white space, so the two are lined up on their other characters.
import type { Span } from '@keelson/syntax';
import type { ScalarNode } from './tree';

const UNITS: Record<ScalarNode['style'], RegExp> = {
  QUOTE_DOUBLE: /\\(?:x\w{2}|u\w{4}|U\w{8}|[^])|[^ \t\n\r]/g,
  QUOTE_SINGLE: /''|[^ \t\n\r]/g,
  PLAIN: /[^ \t\n\r]/g,
  BLOCK_LITERAL: /[^ \t\n\r]/g,
  BLOCK_FOLDED: /[^ \t\n\r]/g,
};
const ESCAPED_SPACE = /^\\(?:[ntr \t\n]|(?:x|u00|U000000)(?:20|0[9aAdD]))$/;
const ESCAPED_PAIR = /^\\U(?!0000)/;

const alignments = new WeakMap<ScalarNode, Span[]>();

/** Where a span of the scalar's text is in the file. */
export function spanInFile(source: string, node: ScalarNode, { from, to }: Span): Span {
  if (!alignments.has(node)) alignments.set(node, align(source, node));
  const places = alignments.get(node)!;
  const last = places.at(-1);
  if (!last) return node.span;
  const start = places[Math.max(0, from)]?.from ?? last.to;
  return { from: start, to: Math.max(start, to > from ? (places[to - 1] ?? last).to : start) };
}

/** The place of each code unit. White space is placed just after the character before it. */
function align(source: string, { span, style, text }: ScalarNode): Span[] {
  const quotes = style.startsWith('QUOTE') ? 1 : 0;
  const start = style.startsWith('BLOCK')
    ? source.indexOf('\n', span.from) + 1
    : span.from + quotes;
  const units: Span[] = [];
  for (const { 0: unit, index } of source.slice(start, span.to - quotes).matchAll(UNITS[style])) {
    const place = { from: start + index, to: start + index + unit.length };
    if (!ESCAPED_SPACE.test(unit)) units.push(place);
    if (ESCAPED_PAIR.test(unit)) units.push(place);
  }
  let next = 0;
  return text.split('').map((character) => {
    const end = units[next - 1]?.to ?? start;
    return (' \t\n\r'.includes(character) ? undefined : units[next++]) ?? { from: end, to: end };
  });
}
