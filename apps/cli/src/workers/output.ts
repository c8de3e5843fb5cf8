// Following what workers print, and showing it as text.
import type { Client, Following, LogLine } from '@keelson/client';
import { printable } from '../frame/output';

/** With no worker, it hears all of the component's, and each line names its own. */
export function followOutput(
  client: Client,
  [component, worker]: [component: string, worker?: string],
  onLine: (line: LogLine & { worker?: string }) => void,
): Promise<Following> {
  if (worker === undefined) return client.follow(component, onLine);
  return client.worker(component, worker).follow(onLine);
}

export function textOfLine({ source, level = 'info', text }: LogLine): string {
  return source === 'log' ? `[${level}] ${text}\n` : text;
}

export const printableLine = (line: LogLine): string =>
  printable(textOfLine(line).replaceAll('\r\n', '\n'), { lines: true });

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
