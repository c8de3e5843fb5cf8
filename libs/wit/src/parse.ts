import { normalizeSource } from '@keelson/syntax';
import { shorten } from '@keelson/types';
import type { SyntaxNode } from '@lezer/common';
import { fail, type WitSource } from './error';
import { parser } from './wit.gen';

const PARSERS = {
  File: parser.configure({ top: 'File', strict: true }),
  LoneType: parser.configure({ top: 'LoneType', strict: true }),
};

const KEYWORD =
  /^(package|interface|world|use|as|type|record|variant|enum|flags|resource|func|static|constructor|import|export|include|with|async)$/;

export function toSource(input: string | WitSource): WitSource {
  const source = typeof input === 'string' ? { text: input } : input;
  return { ...source, text: normalizeSource(source.text) };
}

/** Stops at the first syntax error: recovery is slow on hostile text, and WIT files are short. */
export function parse(source: WitSource, top: keyof typeof PARSERS): SyntaxNode {
  try {
    return PARSERS[top].parse(source.text).topNode;
  } catch (error) {
    const position = /^No parse at (\d+)/.exec((error as Error).message)?.[1];
    if (position === undefined) throw error;
    return failAt(source, Number(position));
  }
}

function failAt(source: WitSource, position: number): never {
  const rest = source.text.slice(position);
  const from = position + rest.length - rest.trimStart().length;
  const [token] = /^(?:%?\w[\w-]*|\S)/u.exec(rest.trimStart()) ?? [];
  if (token === undefined) {
    const end = source.text.trimEnd().length;
    fail(source, { from: end, to: end }, 'the WIT text ends too soon');
  }
  const span = { from, to: from + token.length };
  fail(source, span, `unexpected \`${shorten(token)}\``, hintFor(source.text, from, token));
}

function hintFor(text: string, from: number, token: string): string | undefined {
  if (token.startsWith('_')) return 'WIT joins the words of a name with `-`';
  const before = text.slice(0, from);
  // Lezer gives up on a stack some hundreds deep, at a token that is not at fault.
  const unclosed = before.split('<').length - before.split(/(?<!-)>/).length;
  if (unclosed > 100) return 'types nest too deep';
  const trimmed = before.trimEnd();
  if (/[\w)>]/.test(trimmed.at(-1) ?? '') && before.includes('\n', trimmed.length)) {
    return 'is a `;` or `,` missing before this?';
  }
  const word = token === ':' ? /[%\w-]*$/.exec(trimmed.slice(-20))![0] : token;
  return KEYWORD.test(word)
    ? `to use the keyword \`${word}\` as a name, write \`%${word}\``
    : undefined;
}

/** The text of a `Name` node, without its `%`. */
export function identifier(source: WitSource, name: SyntaxNode): string {
  return source.text.slice(name.from, name.to).replace(/^%/, '');
}

/** The name that `node` declares. */
export function nameOf(source: WitSource, node: SyntaxNode): string {
  return identifier(source, node.getChild('Name')!);
}

/** The documentation comments above `node`, in a form to spread into an object. */
export function docOf(source: WitSource, node: SyntaxNode): { doc?: string } {
  const lines: string[] = [];
  for (let at = node.prevSibling; at && /Comment|Gate/.test(at.name); at = at.prevSibling) {
    const text = source.text.slice(at.from, at.to);
    if (text.startsWith('///')) lines.push(text.slice(3).trim());
    else if (text.startsWith('/**'))
      lines.push(
        text
          .slice(3, -2)
          .replace(/^[ \t]*\* ?/gm, '')
          .trim(),
      );
  }
  const doc = lines.reverse().join('\n').trim();
  return doc ? { doc } : {};
}
