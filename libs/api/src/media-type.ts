// How a response's `content-type` decides the form of its body.

/** Under such a type a string is quoted. Under one for a sequence of JSON texts, it is not. */
export function isJsonDocument(contentType: string): boolean {
  const media = contentType.split(';', 1)[0]!;
  return /json/i.test(media) && !/[nl]djson|json-?l|json-seq|stream\+json/i.test(media);
}

/** For a response that sets none. */
export function defaultMediaType(isRawBytes = false): string {
  return isRawBytes ? 'application/octet-stream' : 'application/json';
}
