// Finds a tag such as `@read` in the comments of JavaScript, TypeScript and WIT. It needs no parser:
// what is taken for a mark by mistake marks nothing, and is warned of.
import type { Span } from '@keelson/syntax';

export interface Mark {
  /** The tag. */
  span: Span;
  /** Where the comment that holds it ends. Absent if the tag is not written as a mark must be. */
  commentEnd?: number;
}

const MAX_COMMENT_LENGTH = 20_000;

/** WIT's doc comments may also start with `///`. */
export function marksIn(
  text: string,
  name: 'read' | 'transient',
  language: 'javascript' | 'wit',
): Mark[] {
  const pattern = new RegExp(`(?<=[\\s*/])@${name}s?(?![\\w/\`'"-])`, 'gi');
  return Array.from(text.matchAll(pattern)).flatMap(({ 0: tag, index }) => {
    const span = { from: index, to: index + tag.length };
    const before = text.slice(Math.max(0, index - MAX_COMMENT_LENGTH), index);
    const opening = before.lastIndexOf('/*');
    const isOpen = opening !== -1 && !before.includes('*/', opening + 2);
    const isBlock = isOpen && !/(^|[\s,;{])\/\//.test(lastLine(before.slice(0, opening)));
    const line = lastLine(before);
    // It is in no comment, or in one that is itself commented out.
    if (!isBlock && (!line.includes('//') || line.includes('/**'))) return [];

    const isDoc = isBlock
      ? before.startsWith('/**', opening)
      : language === 'wit' && /^\s*\/\/\//.test(line);
    // A write that is taken for a read is lost, so "this is no @read" must not count.
    const standsAlone = /(^|\/\*\*|\/\/\/|\.)[\s*]*$/.test(line.slice(-200));
    if (tag !== `@${name}` || !isDoc || !standsAlone) return [{ span }];
    return [{ span, commentEnd: isBlock ? text.indexOf('*/', index) + 2 : span.to }];
  });
}

const lastLine = (text: string): string => text.slice(text.lastIndexOf('\n') + 1);

/** Of comments, only a tool's: another may be the declaration that the mark was on. */
const BEFORE_NAME =
  /(?:\s|\/\/ ?(?:@ts|\w+lint|prettier|biome)-.*|\*|(?:export|const|let|var|async|function|class|static|public|protected|private|readonly|override)(?=\s*[*{[]|\s+[\p{ID_Start}$_#'"])|[\w$]+\.)*/uy;

/**
 * The `line,column` of the name that the JavaScript after a comment declares, as a source map counts
 * them. The name may be `default`.
 */
export function placeAfter(text: string, commentEnd: number): string {
  BEFORE_NAME.lastIndex = commentEnd;
  const before = text.slice(0, commentEnd) + BEFORE_NAME.exec(text)![0];
  const lines = before.split(/\r\n|[\n\r\u2028\u2029]/);
  return `${lines.length - 1},${lines.at(-1)!.length}`;
}
