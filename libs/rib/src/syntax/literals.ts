import type { Span } from '@keelson/syntax';
import { exactInteger, INTEGER_BOUNDS, INTEGER_KINDS, shorten } from '@keelson/types';
import type { Literal } from './ast';

export type Report = (message: string, span: Span, hint?: string) => void;

const NUMBER = /^(-?\d+)((?:\.\d+)?(?:[eE][-+]?\d+)?)(.*)$/;
const MAX_INTEGER_LENGTH = 40;

/** `text` is a number token, perhaps with a minus sign before it. */
export function readNumber(text: string, span: Span, report: Report): Literal {
  if (/^\d{1,15}$/.test(text)) return { kind: 'integer', value: Number(text), span };
  const [, whole = '', fraction = '', written = ''] = NUMBER.exec(text) ?? [];
  const refuse = (message: string, hint?: string): Literal => {
    report(message, span, hint);
    return { kind: 'integer', value: 1, span };
  };
  if (written === 'f32' || written === 'f64' || (fraction && !written)) {
    const value = Number(whole + fraction);
    const suffix = written === 'f32' ? 'f32' : 'f64';
    if (!Number.isFinite(suffix === 'f32' ? Math.fround(value) : value)) {
      return refuse(`${shorten(text)} is too large for ${suffix}`);
    }
    return { kind: 'float', value, suffix, span };
  }

  const suffix = INTEGER_KINDS.find((kind) => kind === written.replace(/^i/, 's'));
  if (written && (!suffix || fraction)) {
    return refuse(
      `\`${shorten(text)}\` is not a number`,
      'numbers look like `7`, `7u8` and `1.5f32`',
    );
  }
  const { min } = INTEGER_BOUNDS[suffix ?? 's64'];
  const { max } = INTEGER_BOUNDS[suffix ?? 'u64'];
  const value = whole.length > MAX_INTEGER_LENGTH ? max + 1n : BigInt(whole);
  if (value < min || value > max) {
    return refuse(
      `${shorten(whole)} is out of range`,
      `${suffix ?? 'an integer'} goes from ${min} to ${max}`,
    );
  }
  return { kind: 'integer', value: exactInteger(value), suffix, span };
}

const ESCAPES = new Map(
  Object.entries({
    n: '\n',
    r: '\r',
    t: '\t',
    0: '\0',
    '\\': '\\',
    "'": "'",
    '"': '"',
    $: '$',
    '${': '${',
  }),
);

/** `text` is an escape token, with its backslash. */
export function readEscape(text: string, span: Span, report: Report): string {
  const simple = ESCAPES.get(text.slice(1));
  if (simple !== undefined) return simple;
  const code = text[1] === 'u' ? Number.parseInt(text.replace(/^\\u\{?/, ''), 16) : Number.NaN;
  if (code <= 0x10ffff) return String.fromCodePoint(code);
  report(`unknown escape \`${shorten(text)}\``, span, 'write `\\\\` for a backslash');
  return '';
}
