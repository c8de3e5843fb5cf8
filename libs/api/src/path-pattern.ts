import type { Diagnostic } from '@keelson/syntax';
import { shorten } from '@keelson/types';

export type Segment =
  /** `text` is percent-decoded. */
  | { kind: 'literal'; text: string }
  | { kind: 'variable'; name: string }
  | { kind: 'rest'; name: string };

/** `/shelves/{shelf}/books?{page}&{size}` */
export interface PathPattern {
  segments: Segment[];
  pathVariables: string[];
  queryVariables: string[];
}

/** Everything that an API serves apart from its routes is under `/_api/<id>/`. */
export const RESERVED_SEGMENT = '_api';

const VARIABLE = /^\{\s*(\+?)([A-Za-z0-9_][\w-]*)\s*\}$/;
const MAX_PATH_LENGTH = 2048;

/** A closing slash makes no segment. The pattern is of no use if there are mistakes. */
export function parsePath(path: string): { pattern: PathPattern; mistakes: Diagnostic[] } {
  const pattern: PathPattern = { segments: [], pathVariables: [], queryVariables: [] };
  const mistakes: Diagnostic[] = [];
  let from = 0;
  const refuse = (text: string, message: string, hint?: string): void => {
    const span = { from, to: from + text.length };
    mistakes.push({ severity: 'error', message, span, ...(hint && { hint }) });
  };
  const declare = (names: string[], name: string, text: string): void => {
    if (names.includes(name)) refuse(text, `the path has two variables called \`${name}\``);
    names.push(name);
  };
  if (path.length > MAX_PATH_LENGTH) {
    refuse(path, `the path is longer than ${MAX_PATH_LENGTH} characters`);
    return { pattern, mistakes };
  }

  const queryAt = path.includes('?') ? path.indexOf('?') : path.length;
  const texts = path.slice(0, queryAt).split('/');
  texts.forEach((text, index) => {
    const [, plus, name] = VARIABLE.exec(text) ?? [];
    if (name) {
      declare(pattern.pathVariables, name, text);
      pattern.segments.push({ kind: plus ? 'rest' : 'variable', name });
      if (plus && texts.slice(index + 1).some(Boolean)) {
        refuse(text, `\`${text}\` takes the rest of the path, so it must come last`);
      }
    } else if (/[{}]/.test(text)) {
      refuse(text, `\`${shorten(text)}\` is not a variable`, 'one fills a whole segment: `{name}`');
    } else if (/^:\w+$|^\*+$/.test(text)) {
      const meant = text.startsWith(':') ? `{${text.slice(1)}}` : '{+rest}';
      refuse(text, 'path variables are written in braces', `did you mean \`${meant}\`?`);
    } else if (text) {
      const literal = decodeSegment(text);
      if (literal === undefined) refuse(text, 'the path has a faulty `%` escape');
      else if (literal === RESERVED_SEGMENT && pattern.segments.length === 0) {
        refuse(text, `paths under /${RESERVED_SEGMENT} are the gateway's own`);
      } else pattern.segments.push({ kind: 'literal', text: literal });
    } else if (index > 0 && index < texts.length - 1) {
      refuse('/', 'the path has an empty segment', 'a path is written like `/carts/{user}`');
    }
    from += text.length + 1;
  });
  for (const text of path.slice(queryAt + 1).split('&')) {
    const [, plus, name] = VARIABLE.exec(text) ?? [];
    if (name && !plus) declare(pattern.queryVariables, name, text);
    else if (text) {
      refuse(text, `\`${shorten(text)}\` is not a query variable`, 'write `?{page}&{size}`');
    }
    from += text.length + 1;
  }
  return { pattern, mistakes };
}

/** `undefined` if it is not percent-encoded UTF-8. */
export function decodeSegment(text: string): string | undefined {
  if (!text.includes('%')) return text;
  try {
    return decodeURIComponent(text);
  } catch {
    return undefined;
  }
}

/** Two patterns match the same paths exactly when their shapes are equal. */
export function shapeOf({ segments }: PathPattern): string {
  const shapes = { variable: '{}', rest: '{+}' };
  return segments
    .map((each) =>
      each.kind === 'literal' ? encodeURIComponent(each.text.toWellFormed()) : shapes[each.kind],
    )
    .join('/');
}
