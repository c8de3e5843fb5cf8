import { shorten } from '@keelson/types';
import { RiapError } from './envelope';

const PLAIN = /^[A-Za-z0-9_-]*$/;

/** A name as one URI segment or subject token. */
export function encodeName(name: string): string {
  if (PLAIN.test(name)) return name;
  return encodeURIComponent(name.toWellFormed()).replace(
    /[.!~*'()]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** Undoes `encodeName`. A `%` that starts no escape stands for itself. */
export function decodeName(segment: string): string {
  if (!segment.includes('%')) return segment;
  try {
    return segment.replace(/(?:%[0-9A-Fa-f]{2})+/g, decodeURIComponent);
  } catch {
    throw new RiapError(400, `\`${shorten(segment)}\` does not decode to UTF-8 text`);
  }
}

/** The decoded segments of a local URI. A package's closing slash makes no segment. */
export function parseUri(uri: string): string[] {
  const path = uri.startsWith('/') ? uri : uri.replace(/^(?:pl:|riap:\/\/[^/]*)(?=\/)/, '');
  if (!path.startsWith('/')) {
    throw /^[a-z][a-z0-9+.-]*:/i.test(path)
      ? new RiapError(501, `\`${shorten(uri)}\` is a remote URI, and Keelson is not a proxy`)
      : new RiapError(400, `The URI \`${shorten(uri)}\` must start with a slash`);
  }
  const segments = path.slice(1).split('/');
  if (segments.at(-1) === '') segments.pop();
  return segments.map(decodeName);
}

/** The canonical URI of an entity. */
export function formatUri(segments: readonly string[], isPackage = false): string {
  const path = segments.map((segment) => `/${encodeName(segment)}`).join('');
  return isPackage || path === '' ? `${path}/` : path;
}

/** The worker whose output a `follow` request asks for. */
export function followedWorker(uri: string): [component: string, worker?: string] {
  const [root, component, worker, ...rest] = parseUri(uri);
  if (root === 'workers' && component && worker !== '' && rest.length === 0)
    return [component, worker];
  throw new RiapError(
    501,
    'Only a worker or a component can be followed: /workers/<component>/<worker>/',
  );
}
