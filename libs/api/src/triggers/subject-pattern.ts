import type { Diagnostic } from '@keelson/syntax';
import { shorten } from '@keelson/types';

/** `orders.{id}.paid` */
export interface SubjectPattern {
  /** As NATS writes it: `orders.*.paid`. */
  filter: string;
  /** The position of each variable's token. */
  variables: Map<string, number>;
}

const VARIABLE = /^\{(\+?)([A-Za-z0-9_][\w-]*)\}$/;
const MAX_SUBJECT_BYTES = 1024;

/** The pattern is of no use if there are mistakes. */
export function parseSubject(subject = '>'): { pattern: SubjectPattern; mistakes: Diagnostic[] } {
  const variables = new Map<string, number>();
  const mistakes: Diagnostic[] = [];
  let from = 0;
  const refuse = (text: string, message: string, hint?: string): void => {
    const span = { from, to: from + text.length };
    mistakes.push({ severity: 'error', message, span, ...(hint && { hint }) });
  };
  if (Buffer.byteLength(subject) > MAX_SUBJECT_BYTES) {
    refuse(subject, `the subject is longer than ${MAX_SUBJECT_BYTES} bytes`);
    return { pattern: { filter: subject, variables }, mistakes };
  }

  const tokens = subject.split('.').map((text, at, all) => {
    const [, plus, name] = VARIABLE.exec(text) ?? [];
    const token = name ? (plus ? '>' : '*') : text;
    if (name) {
      if (variables.has(name)) refuse(text, `the subject has two variables called \`${name}\``);
      variables.set(name, at);
    } else if (!/^(?:[*>]|[^\s\p{Cc}{}*>]+)$/u.test(text)) {
      const message = text
        ? `\`${shorten(text)}\` cannot be a token of a subject`
        : 'the subject has an empty token';
      refuse(text, message, 'a subject is written like `orders.{id}.paid`');
    }
    if (token === '>' && at < all.length - 1) {
      refuse(text, `\`${text}\` takes the rest of the subject, so it must come last`);
    }
    from += text.length + 1;
    return token;
  });
  return { pattern: { filter: tokens.join('.'), variables }, mistakes };
}

/** Whether some subject matches both of two filters. */
export function filtersOverlap(left: string, right: string): boolean {
  const [own, other] = [left.split('.'), right.split('.')];
  for (let at = 0; at < Math.min(own.length, other.length); at++) {
    const pair = [own[at], other[at]];
    if (pair.includes('>')) return true;
    if (pair[0] !== pair[1] && !pair.includes('*')) return false;
  }
  return own.length === other.length;
}

/** The values of the variables, or `undefined` if the subject does not match. */
export function matchSubject(
  { filter, variables }: SubjectPattern,
  subject: string,
): Record<string, string> | undefined {
  const wanted = filter.split('.');
  const tokens = subject.split('.');
  if (wanted.at(-1) === '>' && tokens.length > wanted.length) {
    tokens.push(tokens.splice(wanted.length - 1).join('.'));
  }
  const matches =
    tokens.length === wanted.length &&
    wanted.every((token, at) => token === '*' || token === '>' || token === tokens[at]);
  if (!matches) return undefined;
  return Object.fromEntries([...variables].map(([name, at]) => [name, tokens[at]!]));
}
