// UTF-8, by way of the engine's URI functions, which are far quicker than a loop in JavaScript.

/** A whole sequence of two to four bytes; or else, as group 1, as much of one as is there. */
const SEQUENCE =
  /[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3][\x80-\xbf])[\x80-\xbf]{2}|(\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf]|(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3][\x80-\xbf])[\x80-\xbf]?|[\x80-\xff])/g;

export function bytesOf(source) {
  return new Uint8Array(source.buffer ?? source, source.byteOffset, source.byteLength);
}

export function fromLatin1(text) {
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

export function toLatin1(bytes) {
  const parts = [];
  for (let at = 0; at < bytes.length; at += 4096) {
    parts.push(String.fromCharCode.apply(null, bytes.subarray(at, at + 4096)));
  }
  return parts.join('');
}

export function encode(text) {
  return fromLatin1(unescape(encodeURIComponent(String(text).toWellFormed())));
}

/** Drops a byte-order mark. */
export function decode(bytes) {
  return fromBinary(toLatin1(bytes), false).replace(/^\uFEFF/, '');
}

export function fromBinary(binary, fatal) {
  try {
    return decodeURIComponent(escape(binary));
  } catch {
    if (fatal) throw new TypeError('The bytes are not valid UTF-8');
    const mended = binary.replace(SEQUENCE, (whole, broken) => (broken ? '\xef\xbf\xbd' : whole));
    return decodeURIComponent(escape(mended));
  }
}
