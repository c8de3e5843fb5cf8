import type { Diagnostic } from '@keelson/syntax';
import { shorten } from '@keelson/types';

export type Segment =
  /** `text` is percent-decoded. */
  | { kind: 'literal'; text: string }
  | { kind: 'variable'; name: string }
  /** `{id}.csv`: there is a text before, between and after the variables. The outer ones may be empty. */
  | { kind: 'mixed'; texts: string[]; names: string[] }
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

export function isVariableName(text: string): boolean {
  return VARIABLE.exec(`{${text}}`)?.[2] === text;
}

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
      const segment = parseMixed(text);
      if (segment) {
        for (const each of segment.names) declare(pattern.pathVariables, each, text);
        pattern.segments.push(segment);
      } else {
        const hint = 'write `{name}`, with text between any two: `{name}.{type}`';
        refuse(text, `\`${shorten(text)}\` is not a variable`, hint);
      }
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

function parseMixed(text: string): (Segment & { kind: 'mixed' }) | undefined {
  const pieces = text.split(/(\{[^{}]*\})/);
  const written = pieces.filter((_piece, at) => at % 2 === 0);
  const variables = pieces.filter((_piece, at) => at % 2 === 1).map((each) => VARIABLE.exec(each));
  const texts = written.flatMap((each) => (/[{}]/.test(each) ? [] : (decodeSegment(each) ?? [])));
  const names = variables.flatMap((match) => (match && !match[1] ? match[2]! : []));
  const isSound = texts.length === written.length && names.length === variables.length;
  return isSound && texts.slice(1, -1).every(Boolean) ? { kind: 'mixed', texts, names } : undefined;
}

/** The values of a mixed segment's variables. None is empty, and earlier ones take all they can. */
export function matchMixed(texts: string[], segment: string): string[] | undefined {
  const [prefix, suffix] = [texts[0]!, texts.at(-1)!];
  if (!segment.startsWith(prefix) || !segment.endsWith(suffix)) return undefined;
  const values: string[] = [];
  let end = segment.length - suffix.length;
  for (const text of texts.slice(1, -1).reverse()) {
    const at = segment.lastIndexOf(text, end - text.length - 1);
    if (at <= prefix.length) return undefined;
    values.unshift(segment.slice(at + text.length, end));
    end = at;
  }
  return end > prefix.length ? [segment.slice(prefix.length, end), ...values] : undefined;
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
  const encode = (text: string): string => encodeURIComponent(text.toWellFormed());
  return segments
    .map((each) => {
      if (each.kind === 'literal') return encode(each.text);
      return each.kind === 'mixed' ? each.texts.map(encode).join('{}') : shapes[each.kind];
    })
    .join('/');
}
