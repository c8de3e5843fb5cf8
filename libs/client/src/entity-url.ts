/** Each gives the server's URL, then the entity's URI. */
const FORMS = [
  /^(https?:\/\/[^/]*(?:\/.*?)??\/riap)(\/.*)?$/is,
  /^((?:riap\+tcp|riap\+tls|nats|tls):\/\/[^/]*)(\/.*)?$/is,
  /^(riap\+unix:(?:\/\/)?.+?)(?:\/(\/.*))?$/is,
  /^(riap\+pipe:.+?\/\/.*?)\/(\/.*)$/is,
];

/** Splits a URL that names both a server and an entity on it. Anything else gives nothing. */
export function splitEntityUrl(text: string): { url: string; uri: string } | undefined {
  for (const form of FORMS) {
    const [, url, uri = '/'] = form.exec(text) ?? [];
    if (url) return { url, uri };
  }
  return undefined;
}
