import { createRequire } from 'node:module';
import { stringifyJson } from '@keelson/types';
import type { Format } from './options';

export type Column<Row> = (row: Row) => unknown;

export function formatResult(result: unknown, format: Format, text?: () => string): string {
  if (format === 'yaml') {
    // Loaded here, as few runs need it.
    const yaml = createRequire(import.meta.url)('yaml') as typeof import('yaml');
    const options = { aliasDuplicateObjects: false, compat: 'yaml-1.1' } as const;
    return escapeControls(yaml.stringify(result ?? null, options));
  }
  if (format === 'text' && text) return text();
  if (format === 'text' && typeof result === 'string') return printable(result, { lines: true });
  return escapeControls(stringifyJson(result, 2));
}

/** One item of a stream that has no end: a line of JSON, or a YAML document. */
export function formatItem(item: unknown, format: Format, text: () => string): string {
  if (format === 'json') return `${escapeControls(stringifyJson(item))}\n`;
  return format === 'yaml' ? `---\n${formatResult(item, format)}` : text();
}

/** JSON and YAML quote DEL and the C1 controls but leave them raw, and terminals obey them. */
export function escapeControls(quoted: string): string {
  return quoted.replace(/[\x7f-\x9f]/g, (each) => `\\u00${each.charCodeAt(0).toString(16)}`);
}

/** Escapes control characters, so that a name or a message cannot drive the terminal. */
export function printable(text: string, { lines = false } = {}): string {
  return text.replace(lines ? /[^\P{Cc}\n\t]/gu : /\p{Cc}/gu, (character) => {
    return `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
  });
}

/** One word of a shell's command, whatever the text holds. */
export function shellWord(text: string): string {
  return /^[\w./:-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** Aligned columns under their headings. */
export function table<Row>(rows: Row[], columns: Record<string, Column<Row>>): string {
  const headings = Object.keys(columns).map((heading) => heading.toUpperCase());
  const cells = rows.map((row) => Object.values(columns).map((column) => cell(column(row))));
  return align([headings, ...cells]);
}

/** One `label: value` line for each field that has a value. */
export function fields(values: Record<string, unknown>): string {
  const present = Object.entries(values).filter(([, value]) => value != null);
  return align(present.map(([label, value]) => [`${label}:`, cell(value)]));
}

function cell(value: unknown): string {
  return printable(typeof value === 'string' ? value : value == null ? '-' : stringifyJson(value));
}

function align(lines: string[][]): string {
  const widths = (lines[0] ?? []).map((_, at) =>
    lines.reduce((widest, line) => Math.max(widest, line[at]!.length), 0),
  );
  const pad = (line: string[]): string[] => line.map((text, at) => text.padEnd(widths[at]!));
  return lines.map((line) => pad(line).join('  ').trimEnd()).join('\n');
}
