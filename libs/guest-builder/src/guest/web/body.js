// The body of a request or a response. Its content is null, bytes, a promise of bytes, or a stream.
import '../event-loop.js';
import { Promise } from '../promise.js';
import { bytesOf, decode, encode } from '../text.js';

const lacking = (name) => () => {
  throw new TypeError(`This guest was built without ${name}; name it anywhere in the source`);
};

/** `streams.js` and `forms.js` fill these in, in guests that have them. */
export const optional = {
  streamOf: lacking('ReadableStream'),
  blobOf: lacking('Blob'),
  formOf: lacking('FormData'),
};

const kindOf = (value) => value?.[Symbol.toStringTag];
const isStream = (content) => typeof content?.getReader === 'function';

export function joinBytes(chunks) {
  const bytes = new Uint8Array(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  chunks.reduce((at, chunk) => (bytes.set(chunk, at), at + chunk.length), 0);
  return bytes;
}

/** Also sets the content type that goes with the body, unless one is set. */
export function contentOf(body, headers) {
  if (body === undefined || body === null) return null;
  if (body instanceof ArrayBuffer || ArrayBuffer.isView(body)) return bytesOf(body).slice();
  if (isStream(body)) {
    if (body.locked || body._disturbed) throw new TypeError('The stream has been read already');
    return body;
  }
  const typed = (type, content) => {
    if (type && !headers.has('content-type')) headers.set('content-type', type);
    return content;
  };
  const kind = kindOf(body);
  if (kind === 'FormData') return contentOf(optional.encodeForm(body), headers);
  if (kind === 'Blob' || kind === 'File') return typed(body.type, body.arrayBuffer().then(bytesOf));
  const type = kind === 'URLSearchParams' ? 'application/x-www-form-urlencoded' : 'text/plain';
  return typed(`${type};charset=UTF-8`, encode(body));
}

export function bytesIn(content) {
  return isStream(content)
    ? drain(content.getReader())
    : Promise.resolve(content ?? new Uint8Array());
}

async function drain(reader) {
  const chunks = [];
  for (;;) {
    const { done, value } = await reader.read();
    if (done) return joinBytes(chunks);
    if (!(value instanceof Uint8Array))
      throw new TypeError('A body must be a stream of Uint8Array');
    chunks.push(value);
  }
}

/** Both throw if the body has been read. The first counts as reading it. */
export let takeContent, copyContent;

export class Body {
  #content;
  #taken = false;

  static {
    const unread = (body) => {
      if (body.bodyUsed || body.#content?.locked) {
        throw new TypeError('The body has been read already');
      }
      return body.#content;
    };
    takeContent = (body) => {
      const content = unread(body);
      body.#taken = content !== null;
      return content;
    };
    copyContent = (body) => {
      const content = unread(body);
      if (content instanceof Promise) {
        body.#content = content.then((bytes) => bytes.slice());
        return content;
      }
      if (!isStream(content)) return content?.slice() ?? null;
      const [kept, copy] = content.tee();
      body.#content = kept;
      return copy;
    };
  }

  constructor(content) {
    this.#content = content;
  }

  get body() {
    if (this.#content !== null && !isStream(this.#content)) {
      this.#content = optional.streamOf(this.#content);
      if (this.#taken) this.#content.getReader().read();
    }
    return this.#content;
  }

  get bodyUsed() {
    return this.#taken || Boolean(this.#content?._disturbed);
  }

  bytes() {
    try {
      return bytesIn(takeContent(this));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  arrayBuffer() {
    return this.bytes().then((bytes) => bytes.buffer);
  }

  text() {
    return this.bytes().then(decode);
  }

  json() {
    return this.text().then(JSON.parse);
  }

  blob() {
    return this.bytes().then((bytes) => optional.blobOf(bytes, this.headers.get('content-type')));
  }

  formData() {
    return this.bytes().then((bytes) => optional.formOf(bytes, this.headers.get('content-type')));
  }
}
