/** Everything stored carries the version of its format. */
export interface Formatted {
  format: number;
}

/** Why a record that a later release wrote is refused: this one would misread it. */
export function laterFormat({ format }: Formatted, known: number, what: string): string {
  return `${what} is stored in format ${format}, but this release reads up to ${known}; upgrade Keelson`;
}
