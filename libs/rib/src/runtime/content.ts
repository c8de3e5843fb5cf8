import { listOf, type Json } from '@keelson/types';

export interface ContentSource {
  bytes: Uint8Array;
  /** `undefined` if the bytes are not text. */
  decode(): string | undefined;
  /** What it is where nothing says which is needed. Bytes that are not text are always bytes. */
  prefers: 'text' | 'bytes';
  /** Present on an uploaded file. */
  file?: { name: string; type: string };
}

/**
 * Part of a request that is read as bytes or as text, whichever is needed. It stands in the
 * request's JSON, and an `Input` that is made of it has it as `content`.
 */
export class Content {
  #text: [string | undefined] | undefined;
  #numbers: number[] | undefined;

  constructor(readonly source: ContentSource) {}

  get text(): string | undefined {
    return (this.#text ??= [this.source.decode()])[0];
  }

  get numbers(): number[] {
    return (this.#numbers ??= listOf(this.source.bytes));
  }

  toJSON(): string | number[] {
    return (this.source.prefers === 'text' ? this.text : undefined) ?? this.numbers;
  }
}

/** What to put in a request for such bytes. */
export function contentJson(source: ContentSource): Json {
  return new Content(source) as unknown as Json;
}

export function plainJson<Value extends Json | undefined>(json: Value): Value | string | number[] {
  return json instanceof Content ? json.toJSON() : json;
}

/** The fields of an uploaded file. */
export function fileField(content: Content, name: string): Json | undefined {
  const { bytes, file } = content.source;
  if (name === 'name' || name === 'type') return file?.[name];
  if (name === 'size') return bytes.length;
  return name === 'content' ? (content as unknown as Json) : undefined;
}
