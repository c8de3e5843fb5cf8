// `TextEncoder` and `TextDecoder`.
import { bytesOf, encode, fromBinary, toLatin1 } from '../text.js';

/** The start of a sequence, at the end of a chunk. */
const UNFINISHED =
  /(?:[\xc2-\xf4]|\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf]|(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3][\x80-\xbf])[\x80-\xbf]?)$/;
const UTF_8 =
  /^[\t\n\f\r ]*(utf-?8|unicode-1-1-utf-8|unicode(11|20)utf8|x-unicode20utf8)[\t\n\f\r ]*$/i;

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

/** `encodings.js` replaces it. */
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
