import { asciiJson, isSuccess, RiapError, type Envelope } from '@keelson/riap';
import { isJsonObject, shorten, stringifyJson, type Json } from '@keelson/types';
import { printPhp } from './php';

/** The first of each is the one that is sent. */
const MEDIA_TYPES = {
  json: ['application/json'],
  yaml: ['text/yaml', 'application/yaml', 'application/x-yaml', 'text/x-yaml'],
  phps: ['application/vnd.php.serialized'],
  text: ['text/plain'],
  html: ['text/html'],
};

export type Format = keyof typeof MEDIA_TYPES;
export const FORMATS = Object.keys(MEDIA_TYPES) as Format[];

export function formatOfMedia(header: string): Format | undefined {
  const media = header.split(';', 1)[0]!.trim().toLowerCase();
  return media.endsWith('+json')
    ? 'json'
    : FORMATS.find((format) => MEDIA_TYPES[format].includes(media));
}

/** Perl's lightest client accepts only `application/json`, with no parameter. */
export function contentType(format: Format): string {
  const media = MEDIA_TYPES[format][0]!;
  return media.startsWith('text/') ? `${media}; charset=utf-8` : media;
}

export function chooseFormat(key: Json | undefined, accept = ''): Format {
  if (key != null) {
    if (FORMATS.includes(key as Format)) return key as Format;
    throw new RiapError(
      400,
      `The format ${shorten(stringifyJson(key))} is not one of ${FORMATS.join(', ')}`,
    );
  }
  let best = { format: 'json' as Format, quality: 0 };
  for (const offer of accept.split(',')) {
    const format = /^\s*\*\/\*/.test(offer) ? 'json' : formatOfMedia(offer);
    const quality = Number(/;\s*q=([\d.]+)/.exec(offer)?.[1] ?? 1);
    if (format && quality > best.quality) best = { format, quality };
  }
  return best.format;
}

/** `links` says that the result is a listing, whose entries a browser can follow. */
export async function render(
  envelope: Envelope,
  format: Format,
  links?: (path: string) => string,
): Promise<string> {
  switch (format) {
    case 'json':
      return asciiJson(envelope);
    case 'phps':
      return printPhp(envelope as Json);
    case 'yaml':
      return (await import('./yaml')).printYaml(envelope);
    case 'text':
      return asText(envelope);
    case 'html':
      return asPage(envelope, links);
  }
}

function asText(envelope: Envelope): string {
  const [status, message, result] = envelope;
  if (!isSuccess(envelope)) return `ERROR ${status}: ${message}\n`;
  if (result == null) return '';
  const lines = Array.isArray(result) ? result : [result];
  if (lines.some((line) => typeof line === 'object')) return `${stringifyJson(result, 2)}\n`;
  return lines.map((line) => `${String(line)}\n`).join('');
}

function asPage([status, message, result]: Envelope, links?: (path: string) => string): string {
  const link = (entry: Json): string => {
    const path = String(isJsonObject(entry) ? entry.uri : entry);
    const summary = isJsonObject(entry) && entry.summary ? `: ${String(entry.summary)}` : '';
    return `<li><a href="${escape(links!(path))}">${escape(path)}</a>${escape(summary)}</li>`;
  };
  const text = typeof result === 'string' ? result : stringifyJson(result, 2);
  const body =
    links && Array.isArray(result)
      ? `<ul>${result.map(link).join('')}</ul>`
      : `<pre>${result == null ? '' : escape(text)}</pre>`;
  const title = escape(`${status} ${message}`);
  return `<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>${title}</title><h1>${title}</h1>\n${body}</html>\n`;
}

function escape(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
