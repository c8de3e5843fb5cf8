import type { Json } from './json';
import { mismatch } from './value-error';

/** RFC 3339, and the longer years that `toISOString` can write. */
const DATE_TIME = /^((?:\d{4}|[+-]\d{6})-\d\d-\d\d)T\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:\d\d)$/;

/** A JavaScript `Date`. Its canonical form is what `JSON.stringify` writes. */
export function readDate(value: Json): string {
  const [, day] = (typeof value === 'string' && DATE_TIME.exec(value)) || [];
  // `Date` takes February 30 for a day in March.
  const isDay = day !== undefined && new Date(`${day}T00:00:00Z`).toJSON()?.startsWith(day);
  const text = isDay && new Date(value as string).toJSON();
  if (text) return text;
  throw mismatch('a date and time with an offset, such as "2030-01-31T18:30:00Z"', value);
}
