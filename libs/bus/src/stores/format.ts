import { RiapError } from '@keelson/riap';
import { laterFormat, type Formatted } from '@keelson/types';

export type { Formatted };

export function checkFormat<Stored extends Formatted>(
  record: Stored,
  known: number,
  what: string,
): Stored {
  if (record.format <= known) return record;
  throw new RiapError(500, laterFormat(record, known, what));
}
