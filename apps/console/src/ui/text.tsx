// How values read. Whatever came from a user or a guest goes through `visible`.
import { stringifyJson, type Json } from '@keelson/types';
import type { VNode } from 'preact';

/** Controls, other than newline and tab, and the marks that reorder the text around them. */
const HIDDEN = /[^\P{Cc}\n\t]|\p{Bidi_Control}/gu;

/** Its escapes are JSON's, so JSON stays valid. */
export function visible(text: string): string {
  return text.replace(HIDDEN, (each) => `\\u${each.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function Name({ children }: { children: string }): VNode {
  return <bdi class="name">{visible(children)}</bdi>;
}

/** Keelson's messages put names between backticks. */
export function Message({ children }: { children: string }): VNode {
  const parts = visible(children).split(/`([^`\n]+)`/);
  return <>{parts.map((part, at) => (at % 2 === 0 ? part : <code class="term">{part}</code>))}</>;
}

export function jsonText(value: Json | undefined, indent?: number): string {
  return visible(stringifyJson(value, indent));
}

/** On one line, with spaces at which it can wrap, so that no number is cut in two. */
export function jsonLine(value: Json): string {
  return jsonText(value, 1).replace(/(,?)\n */g, (_, comma: string) => comma && ', ');
}

export function clipped(text: string, maxLength: number): string {
  return text.length > maxLength ? `${text.slice(0, maxLength).toWellFormed()}…` : text;
}

export function countText(count: number): string {
  return count.toLocaleString('en', { maximumFractionDigits: count < 100 ? 1 : 0 });
}

/** `1 call`, `2,000 calls` */
export function counted(count: number, noun: string): string {
  return `${countText(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** The time of day for today, and with the date for any other day. */
export function Time({ at }: { at: string }): VNode {
  const date = new Date(at);
  const isToday = date.toDateString() === new Date().toDateString();
  const style = { timeStyle: 'medium', hourCycle: 'h23', ...(!isToday && { dateStyle: 'medium' }) };
  return (
    <time dateTime={at} title={at}>
      {date.toLocaleString(undefined, style as Intl.DateTimeFormatOptions)}
    </time>
  );
}

/** One word of a POSIX shell. */
export function shellWord(text: string): string {
  return /^[\w%+,./:=@-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}
