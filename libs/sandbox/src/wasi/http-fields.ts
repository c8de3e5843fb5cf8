// The `fields` of `wasi:http`: headers and trailers.
import { failure } from '../failure';
import type { Host } from './host';
import { err, methods, type HostInterface, type Tagged } from './interface';
import type { Fields, Header } from './resources';

export const MAX_HEADER_BYTES = 64 * 1024;
/** What HTTP/2 counts for a field besides its text. */
const FIELD_OVERHEAD_BYTES = 32;

export const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;

/** These steer the connection, which is the host's business. */
export const CONNECTION_HEADERS = new Set([
  'connection',
  'host',
  'http2-settings',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'transfer-encoding',
  'upgrade',
]);

const toText = (value: Uint8Array): string => Buffer.from(value).toString('latin1');
const toBytes = (value: string): Uint8Array => Buffer.from(value, 'latin1');

export function isSound([name, value]: Header): boolean {
  return TOKEN.test(name) && VALUE.test(value);
}

export function valuesOf(headers: Header[], name: string): string[] {
  const wanted = name.toLowerCase();
  return headers.filter(([each]) => each.toLowerCase() === wanted).map(([, value]) => value);
}

function without(headers: Header[], name: string): Header[] {
  return headers.filter(([each]) => each.toLowerCase() !== name.toLowerCase());
}

export function createFields(host: Host, headers: Header[], frozen: boolean): Fields {
  host.allocate(headers.length * 8);
  return { kind: 'fields', headers: [...headers], frozen };
}

/** Sets the fields to `kept` and `added` together, or gives the `header-error` that forbids it. */
function change(host: Host, self: Fields, kept: Header[], added: Header[]): Tagged | undefined {
  if (self.frozen) return err({ tag: 'immutable' });
  for (const header of added) {
    if (!isSound(header)) return err({ tag: 'invalid-syntax' });
    if (CONNECTION_HEADERS.has(header[0].toLowerCase())) return err({ tag: 'forbidden' });
  }
  const headers = [...kept, ...added];
  if (sizeOf(headers) > MAX_HEADER_BYTES) {
    throw failure('size', `The guest made HTTP headers of more than ${MAX_HEADER_BYTES} bytes`);
  }
  host.allocate(sizeOf(added));
  self.headers = headers;
  return undefined;
}

function sizeOf(headers: Header[]): number {
  return headers.reduce(
    (total, [name, value]) => total + name.length + value.length + FIELD_OVERHEAD_BYTES,
    0,
  );
}

export const httpFields: HostInterface = {
  '[constructor]fields': (host) => createFields(host, [], false),
  '[static]fields.from-list'(host, entries: [string, Uint8Array][]) {
    const fields = createFields(host, [], false);
    const added = entries.map(([name, value]): Header => [name, toText(value)]);
    return change(host, fields, [], added) ?? fields;
  },
  ...methods('fields', {
    get: (_host, self: Fields, name: string) => valuesOf(self.headers, name).map(toBytes),
    has: (_host, self: Fields, name: string) => valuesOf(self.headers, name).length > 0,
    set(host, self: Fields, name: string, values: Uint8Array[]) {
      const added = values.map((value): Header => [name, toText(value)]);
      return change(host, self, without(self.headers, name), added);
    },
    delete: (host, self: Fields, name: string) =>
      change(host, self, without(self.headers, name), []),
    append: (host, self: Fields, name: string, value: Uint8Array) =>
      change(host, self, self.headers, [[name, toText(value)]]),
    entries: (_host, self: Fields) => self.headers.map(([name, value]) => [name, toBytes(value)]),
    clone: (host, self: Fields) => createFields(host, self.headers, false),
  }),
};
