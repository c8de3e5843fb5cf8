import { isJsonObject, stringifyJson, type Json } from './json';

/** A value that does not fit its type. The message starts with the path: `item.quantity: …`. */
export class ValueError extends Error {
  override name = 'ValueError';
  /** Field names and indexes, outermost first. */
  readonly path: (string | number)[] = [];

  constructor(readonly reason: string) {
    super(reason);
  }

  /** Records that the value at fault lies under `step`. */
  within(step: string | number): this {
    this.path.unshift(step);
    this.message = `${formatPath(this.path)}: ${this.reason}`;
    return this;
  }
}

export function formatPath(path: readonly (string | number)[]): string {
  return path
    .map((step, index) => (typeof step === 'number' ? `[${step}]` : index ? `.${step}` : step))
    .join('');
}

const MAX_QUOTED_LENGTH = 60;

export function shorten(text: string): string {
  return text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}…` : text;
}

/** `1 call`, `2 calls` */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** A value as a message shows it: short, whatever its size. */
export function describeValue(value: Json | undefined): string {
  if (value === undefined) return 'nothing';
  if (Array.isArray(value)) return `an array of ${value.length}`;
  if (isJsonObject(value)) return 'an object';
  if (typeof value === 'number') return String(value);
  return stringifyJson(typeof value === 'string' ? shorten(value) : value);
}

export function mismatch(expected: string, value: Json | undefined): ValueError {
  return new ValueError(`expected ${expected}, got ${describeValue(value)}`);
}
