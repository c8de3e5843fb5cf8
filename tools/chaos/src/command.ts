// What the command lines of fault injection and of the simulator have in common.
import { InvalidArgumentError } from 'commander';

export function wholeNumber(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number.');
}

/** The lines that show some counts under their sum. */
export function section(title: string, tally: Record<string, number>): string[] {
  return [
    `${Object.values(tally).reduce((sum, each) => sum + each, 0)} ${title}`,
    ...Object.entries(tally).map(([name, each]) => `${String(each).padStart(8)}  ${name}`),
  ];
}
