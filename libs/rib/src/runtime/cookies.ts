import type { JsonObject } from '@keelson/types';

/** Of two cookies with one name the first counts: a browser sends the more specific one first. */
export function parseCookies(header: string | string[] = ''): JsonObject {
  const cookies = Object.create(null) as JsonObject;
  for (const pair of [header].flat().join(';').split(';')) {
    const equals = pair.indexOf('=');
    if (equals === -1) continue;
    const value = pair.slice(equals + 1).trim();
    cookies[pair.slice(0, equals).trim()] ??= decode(
      /^".*"$/s.test(value) ? value.slice(1, -1) : value,
    );
  }
  return cookies;
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
