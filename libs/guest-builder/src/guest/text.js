// UTF-8, by way of the engine's URI functions, which are far quicker than a loop in JavaScript.

/** A whole sequence of two to four bytes; or else, as group 1, as much of one as is there. */
const SEQUENCE =
  /[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3][\x80-\xbf])[\x80-\xbf]{2}|(\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf]|(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3][\x80-\xbf])[\x80-\xbf]?|[\x80-\xff])/g;

/** The start of a sequence, at the end of a chunk. */
const UNFINISHED =
  /(?:[\xc2-\xf4]|\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf]|(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3][\x80-\xbf])[\x80-\xbf]?)$/;
const UTF_8 = /^\s*(utf-?8|unicode-1-1-utf-8|unicode(11|20)utf8|x-unicode20utf8)\s*$/i;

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

function fromBinary(binary, fatal) {
  try {
    return decodeURIComponent(escape(binary));
  } catch {
    if (fatal) throw new TypeError('The bytes are not valid UTF-8');
    const mended = binary.replace(SEQUENCE, (whole, broken) => (broken ? '\xef\xbf\xbd' : whole));
    return decodeURIComponent(escape(mended));
  }
}

globalThis.TextEncoder = class TextEncoder {
  encoding = 'utf-8';

  encode(text = '') {
    return encode(text);
  }

  encodeInto(text, target) {
    const bytes = encode(String(text).slice(0, target.length + 1));
    let written = Math.min(bytes.length, target.length);
    while ((bytes[written] & 0xc0) === 0x80) written--;
    target.set(bytes.subarray(0, written));
    return { read: fromBinary(toLatin1(bytes.subarray(0, written))).length, written };
  }
};

/** `web/encodings.js` replaces it. */
export const others = {
  decoderOf(label) {
    throw new RangeError(`This guest was built to decode only UTF-8, not ${label}`);
  },
};

function utf8Decoder({ fatal, ignoreBOM }) {
  let [held, begun] = ['', false];
  const read = (bytes, stream) => {
    const binary = held + toLatin1(bytes);
    const isFirst = !begun;
    held = (stream && UNFINISHED.exec(binary.slice(-3))?.[0]) || '';
    begun = stream && (begun || binary.length > held.length);
    const text = fromBinary(binary.slice(0, binary.length - held.length), fatal);
    return isFirst && !ignoreBOM && text[0] === '\uFEFF' ? text.slice(1) : text;
  };
  return { encoding: 'utf-8', read };
}

globalThis.TextDecoder = class TextDecoder {
  #read;

  constructor(label = 'utf-8', given = undefined) {
    const options = { fatal: Boolean(given?.fatal), ignoreBOM: Boolean(given?.ignoreBOM) };
    const { encoding, read } = UTF_8.test(label)
      ? utf8Decoder(options)
      : others.decoderOf(String(label), options);
    Object.assign(this, { encoding, ...options });
    this.#read = read;
  }

  decode(input = new ArrayBuffer(0), options = undefined) {
    return this.#read(bytesOf(input), Boolean(options?.stream));
  }
};
