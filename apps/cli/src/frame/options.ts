import { InvalidArgumentError, Option, type Command } from 'commander';

export const FORMATS = ['text', 'json', 'yaml'] as const;
export type Format = (typeof FORMATS)[number];

export const DEFAULT_URL = 'http://127.0.0.1:9881';

export interface GlobalOptions {
  url?: string;
  token?: string;
  format?: Format;
}

/** Adds them at every level, so that they may stand before or after a subcommand. */
export function addGlobalOptions(command: Command): void {
  const options = [
    new Option('--url <url>', `the admin URL or any Riap URL (KEELSON_URL; ${DEFAULT_URL})`),
    new Option('--token <token>', 'the admin token (KEELSON_TOKEN)'),
    new Option('--format <format>', 'how results are printed').choices(FORMATS),
  ];
  for (const option of options) {
    if (command.options.some(({ long }) => long === option.long)) continue;
    command.addOption(option.helpGroup('Global options:'));
  }
  command.commands.forEach(addGlobalOptions);
}

export function yesOption(): Option {
  return new Option('-y, --yes', 'do not ask first');
}

/** Parses a repeatable option. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** Parses a repeatable `KEY=VALUE` option. */
export function collectPairs(
  pair: string,
  earlier: Record<string, string> = {},
): Record<string, string> {
  const at = pair.indexOf('=');
  if (at < 1) throw new InvalidArgumentError('It must look like KEY=VALUE.');
  return { ...earlier, [pair.slice(0, at)]: pair.slice(at + 1) };
}

export function wholeNumber(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number, 0 or more.');
}
