import { RiapError } from '@keelson/riap';

/** Everything stored carries the version of its format. */
export interface Formatted {
  format: number;
}

/** Refuses a record that a later release wrote, as this one would misread it. */
export function checkFormat<Stored extends Formatted>(
  record: Stored,
  known: number,
  what: string,
): Stored {
  if (record.format <= known) return record;
  throw new RiapError(
    500,
    `${what} is stored in format ${record.format}, but this release reads up to ${known}; upgrade Keelson`,
  );
}
