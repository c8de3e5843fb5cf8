/** A custom section, to be appended to a component. With no text it is empty. */
export function customSection(name: string, text: string): Buffer {
  if (text === '') return Buffer.alloc(0);
  const body = Buffer.concat([sized(Buffer.from(name)), Buffer.from(text)]);
  return Buffer.concat([Buffer.of(0), sized(body)]);
}

function sized(bytes: Buffer): Buffer {
  const leb128 = (value: number): number[] =>
    value < 128 ? [value] : [(value & 127) | 128, ...leb128(value >>> 7)];
  return Buffer.concat([Buffer.from(leb128(bytes.length)), bytes]);
}
