// `Blob`, `File` and `FormData`, and forms as bodies.
import './streams.js';
import { Blob, File } from 'formdata-node';
import { make as makeParser } from 'multipasta';
import urlencoded from 'whatwg-url/lib/urlencoded.js';
import { randomUUID } from '../random.js';
import { decode, toLatin1 } from '../text.js';
import { optional } from './body.js';
import { FormData } from './form-data.js';

Blob.prototype.bytes ??= async function bytes() {
  return new Uint8Array(await this.arrayBuffer());
};

const withCrLf = (text) => text.replace(/\r\n?|\n/g, '\r\n');
const quoted = (text) => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;

optional.blobOf = (bytes, type) => new Blob([bytes], { type: type?.toLowerCase() ?? '' });

optional.encodeForm = (form) => {
  const boundary = `keelson-${randomUUID()}`;
  const parts = [...form].flatMap(([name, value]) => {
    const head = `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(withCrLf(name))}`;
    if (typeof value === 'string') return [`${head}\r\n\r\n${withCrLf(value)}\r\n`];
    const type = value.type || 'application/octet-stream';
    return [
      `${head}; filename=${quoted(value.name)}\r\nContent-Type: ${type}\r\n\r\n`,
      value,
      '\r\n',
    ];
  });
  const type = `multipart/form-data; boundary=${boundary}`;
  return new Blob([...parts, `--${boundary}--\r\n`], { type });
};

optional.formOf = (bytes, type) => {
  const form = new FormData();
  if (/^\s*application\/x-www-form-urlencoded\s*(;|$)/i.test(type)) {
    const escaped = toLatin1(bytes).replace(/[\x80-\xff]/g, escape);
    for (const [name, value] of urlencoded.parseUrlencodedString(escaped)) form.append(name, value);
    return form;
  }
  if (!/^\s*multipart\/form-data\s*;/i.test(type)) {
    throw new TypeError(`A body of the type ${type} is not a form`);
  }
  const parser = makeParser({
    headers: { 'content-type': type },
    maxFieldSize: Infinity,
    isFile: ({ filename }) => filename !== undefined,
    onField: ({ name }, value) => form.append(name, decode(value)),
    onFile({ name, filename, headers }) {
      const chunks = [];
      const options = { type: headers['content-type'] ?? 'text/plain' };
      return (chunk) =>
        chunk ? chunks.push(chunk) : form.append(name, new File(chunks, filename, options));
    },
    onError({ _tag: cause }) {
      throw new TypeError(`The body is not a valid form: ${cause}`);
    },
    onDone() {},
  });
  parser.write(bytes);
  parser.end();
  return form;
};

Object.assign(globalThis, { Blob, File, FormData });
