// Words for a syntax error. What was expected is found by asking the parser what could come next.
import type { Form } from '../contract';
import { parseTree, SyntaxMistake } from './tree';

/** Each question parses the text before the error again. */
const MAX_PROBED_LENGTH = 16_384;
const KEYWORD = /^(let|yield|if|then|else|match|for|in|reduce|from|multiple|true|false)$/;
const PUNCTUATION = ['then', 'else', 'in', 'from', '=>', '=', ':', ',', ';', ')', ']', '}', '{'];
/** What other languages, or a word processor, would have here. */
const HABITS = new Map([
  ['and', 'write `&&`'],
  ['or', 'write `||`'],
  ['?', 'write `if … then … else …`'],
  ...[...'“”‘’`'].map((mark) => [mark, 'put a string in straight quotes: `"` or `\'`'] as const),
]);

export function endsEarly(form: Form): string {
  return `the ${form} ends too early`;
}

export function explainSyntaxError(
  source: string,
  form: Form,
  offset: number,
  maxNesting: number,
): SyntaxMistake {
  const token = /^(?:[a-z_][\w-]*|\d+|[=<>!&|]+|\/\*|\$\{|[^])/iu.exec(
    source.slice(offset, offset + 40),
  )?.[0];
  const end = source.trimEnd().length;
  const span = token ? { from: offset, to: offset + token.length } : { from: end, to: end };
  const message = token ? `unexpected ${quote(token)}` : endsEarly(form);
  if (offset > MAX_PROBED_LENGTH) return new SyntaxMistake(message, span);

  const accepts = (next: string): boolean => {
    const probe = `${source.slice(0, offset)}\n${next}`;
    try {
      const result = parseTree(probe, form, maxNesting);
      return typeof result !== 'number' || result >= probe.length;
    } catch {
      return false;
    }
  };
  return new SyntaxMistake(message, span, hintFor(token, source.slice(0, offset), accepts));
}

function hintFor(
  token: string | undefined,
  before: string,
  accepts: (next: string) => boolean,
): string | undefined {
  if (accepts('~')) return 'a string is never closed';
  if (token?.startsWith('*') && before.endsWith('/')) return 'this comment is never closed';
  if (token && HABITS.has(token)) return HABITS.get(token);
  if (/\breturn\s+$/.test(before.slice(-20)))
    return 'leave out `return`: the last value is the result';
  if (token === '${') return 'this is code already: leave out `${` and `}`';
  if (token === '=' && accepts('==')) return 'compare with `==`';
  const takesName = accepts('x');
  const takesValue = accepts('!');
  if (token && KEYWORD.test(token) && takesName && !takesValue) {
    return `\`${token}\` is a keyword; choose another name`;
  }
  if (token === 'if' && takesValue) return 'put this `if` in parentheses';

  const expected = PUNCTUATION.filter((each) => !(each === '{' && takesName) && accepts(each)).map(
    quote,
  );
  if (takesName) expected.unshift(takesValue ? 'a value' : accepts('[') ? 'a pattern' : 'a name');
  else if (accepts('1')) expected.unshift('a number');
  const last = expected.pop();
  return last && `expected ${expected.length ? `${expected.join(', ')} or ` : ''}${last}`;
}

function quote(token: string): string {
  if (/^[\p{C}\p{Z}]/u.test(token)) {
    return `character U+${token.codePointAt(0)!.toString(16).toUpperCase().padStart(4, '0')}`;
  }
  return `\`${token}\``;
}
