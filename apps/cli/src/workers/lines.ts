// Workers' output as text.
import type { LogLine } from '@keelson/client';
import { printable } from '../frame/output';

export function textOfLine({ source, level = 'info', text }: LogLine): string {
  return source === 'log' ? `[${level}] ${text}\n` : text;
}

/** Starts each line with its worker's name. Output comes in pieces that need not be lines. */
export function labeller(): (worker: string, text: string) => string {
  let unfinished: string | undefined;
  return (worker, text) => {
    if (text === '') return '';
    const label = `${printable(worker)} | `;
    const start = unfinished === worker ? '' : unfinished === undefined ? label : `\n${label}`;
    unfinished = text.endsWith('\n') ? undefined : worker;
    return start + text.replace(/\n(?!$)/g, () => `\n${label}`);
  };
}
