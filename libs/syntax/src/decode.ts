export class EncodingError extends Error {
  override name = 'EncodingError';
}

/**
 * The text of a file as people save it: UTF-8 or UTF-16, with or without a byte-order mark, with
 * any line ending. `name` is for the message when it is none of those.
 */
export function decodeSource(bytes: Uint8Array, name: string): string {
  const encoding = detectEncoding(bytes);
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const lossy = new TextDecoder(encoding).decode(bytes);
    const line = lossy.slice(0, lossy.indexOf('\uFFFD')).split('\n').length;
    throw new EncodingError(
      `${name} is not valid ${encoding.toUpperCase()} (line ${line}); save it as UTF-8`,
    );
  }
  if (text.includes('\0')) {
    throw new EncodingError(`${name} is not UTF-8 or UTF-16 text: it holds NUL characters`);
  }
  return normalizeSource(text);
}

/** The same clean-up for text that is already decoded. */
export function normalizeSource(text: string): string {
  return text.replace(/^\uFEFF+/, '').replace(/\r+\n|\r+/g, (end) => {
    return end.endsWith('\n') ? '\n' : '\n'.repeat(end.length);
  });
}

function detectEncoding([first, second]: Uint8Array): string {
  // Without a mark, the zero half of a leading ASCII character gives UTF-16 away.
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}
