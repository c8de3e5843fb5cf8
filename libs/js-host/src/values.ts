// Values as JSON. What JSON lacks is `{ $: kind, text }`. The guest's side is `guest/host.js`.

type Fields = Record<string, unknown>;

const isObject = (value: unknown): value is Fields => typeof value === 'object' && value !== null;

function mapMembers(value: unknown, convert: (member: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map(convert);
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, convert(member)]));
}

export function pack(value: unknown): unknown {
  if (value === undefined) return { $: 'undefined' };
  const kind = Object.prototype.toString.call(value);
  if (kind === '[object ArrayBuffer]') {
    return { $: 'buffer', text: Buffer.from(value as ArrayBuffer).toString('base64') };
  }
  if (!ArrayBuffer.isView(value)) return mapMembers(value, pack);
  const bytes = Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  return { $: 'bytes', text: bytes.toString('base64') };
}

export function unpack(value: unknown): unknown {
  if (!isObject(value) || !('$' in value)) return mapMembers(value, unpack);
  const text = String(value.text);
  switch (value.$) {
    case 'undefined':
      return undefined;
    case 'number':
      return Number(text);
    case 'bigint':
      return BigInt(text);
    case 'bytes':
      return Buffer.from(text, 'base64');
    default:
      throw new Error('it passed the host a value of an unknown kind');
  }
}
