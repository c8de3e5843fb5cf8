// The package predates `base64url`, and the engine's own Base64 is far quicker than the package's.
import '../web/text-coders.js';
import original from 'buffer/index.js';

export const { Buffer, SlowBuffer, kMaxLength, INSPECT_MAX_BYTES } = original;
export const constants = { MAX_LENGTH: kMaxLength, MAX_STRING_LENGTH: 2 ** 29 - 24 };
export const { atob, btoa } = globalThis;

const isUrlSafe = (encoding) => typeof encoding === 'string' && /^base64url$/i.test(encoding);

/** The package reads either alphabet as `base64`. An encoding is never the first argument. */
function readingUrlSafe(owner, name) {
  const method = owner[name];
  owner[name] = function (...args) {
    return method.apply(
      this,
      args.map((each, at) => (at > 0 && isUrlSafe(each) ? 'base64' : each)),
    );
  };
}

for (const name of ['from', 'byteLength']) readingUrlSafe(Buffer, name);
for (const name of ['write', 'fill', 'indexOf', 'lastIndexOf'])
  readingUrlSafe(Buffer.prototype, name);

// The package searches only for its own kind of bytes.
for (const name of ['indexOf', 'lastIndexOf']) {
  const search = Buffer.prototype[name];
  Buffer.prototype[name] = function (wanted, ...rest) {
    return search.call(this, wanted instanceof Uint8Array ? Buffer.from(wanted) : wanted, ...rest);
  };
}

const { isEncoding } = Buffer;
Buffer.isEncoding = (encoding) => isUrlSafe(encoding) || isEncoding(encoding);

// The package replaces broken UTF-8 in its own way.
const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });
const { toString } = Buffer.prototype;
Buffer.prototype.toString = function (...args) {
  const [encoding, start = 0, end = this.length] = args;
  const part = () => this.subarray(Math.max(0, start), Math.max(0, end));
  if (/^utf-?8$/i.test(encoding ?? 'utf8')) return utf8.decode(part());
  if (encoding !== 'base64' && !isUrlSafe(encoding)) return toString.apply(this, args);
  const options = encoding === 'base64' ? {} : { alphabet: 'base64url', omitPadding: true };
  return part().toBase64(options);
};

globalThis.Buffer = Buffer;
