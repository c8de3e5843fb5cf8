// Finds secrets in text, in the forms that a guest is likely to have given them.
import type { Conceal } from '@keelson/engine';

const MASK = '***';
/** A longer secret is known by any run of this length, as a message may have cut it short. */
const RUN_LENGTH = 12;
/** The base64 of a shorter one would match too much else. */
const MIN_BASE64_LENGTH = 6;

export function concealerOf(secrets: string[]): Conceal {
  const runsByLength = new Map<number, Set<string>>();
  for (const form of new Set(secrets.flatMap(formsOf).map(fold))) {
    const length = Math.min(form.length, RUN_LENGTH);
    const runs = runsByLength.get(length) ?? new Set();
    for (let at = 0; at + length <= form.length; at++) runs.add(form.slice(at, at + length));
    runsByLength.set(length, runs);
  }

  return (text) => {
    const folded = fold(text);
    let shown = '';
    /** Where the text that has been dealt with ends; -1 until there is any. */
    let end = -1;
    for (let at = 0; at < text.length; at++) {
      for (const [length, runs] of runsByLength) {
        if (!runs.has(folded.slice(at, at + length))) continue;
        if (at > end) shown += text.slice(Math.max(end, 0), at) + MASK;
        end = Math.max(end, Math.min(at + length, text.length));
      }
    }
    return end === -1 ? text : shown + text.slice(end);
  };
}

/** A URL's host loses its case, and escapes come in either. The length stays the same. */
const fold = (text: string): string => text.replace(/[A-Z]+/g, (upper) => upper.toLowerCase());

function formsOf(secret: string): string[] {
  const url = new URL('http://host');
  url.pathname = `/-${secret}-`;
  url.search = `-${secret}-`;
  return [
    secret,
    JSON.stringify(secret).slice(1, -1),
    encodeURI(secret),
    encodeURIComponent(secret),
    new URLSearchParams({ _: secret }).toString().slice(2),
    url.pathname.slice(2, -1),
    url.search.slice(2, -1),
    ...(secret.length >= MIN_BASE64_LENGTH ? base64Forms(secret) : []),
  ].filter((form) => form.length >= secret.length);
}

/** At each of the three offsets in a longer text, less the characters that its neighbours affect. */
function base64Forms(secret: string): string[] {
  return [0, 1, 2].flatMap((offset) => {
    const bytes = Buffer.concat([Buffer.alloc(offset), Buffer.from(secret)]);
    const [from, to] = [Math.ceil((offset * 4) / 3), Math.floor((bytes.length * 4) / 3)];
    return (['base64', 'base64url'] as const).map((kind) => bytes.toString(kind).slice(from, to));
  });
}
