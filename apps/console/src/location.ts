// The console's own addresses. They live in the fragment, so every view can be linked to.
import { decodeName, encodeName } from '@keelson/riap';
import { useEffect, useState } from 'preact/hooks';

export function href(...segments: string[]): string {
  return `#/${segments.map(encodeName).join('/')}`;
}

/** `uri` is canonical, and keeps its closing slash if it is a package's. */
export function treeHref(uri: string): string {
  return `#/tree${uri}`;
}

export function go(address: string): void {
  location.hash = address;
}

/** The decoded segments of the address. A closing slash gives an empty last one. */
export function useSegments(): string[] {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => setHash(location.hash);
    addEventListener('hashchange', follow);
    follow();
    return () => removeEventListener('hashchange', follow);
  }, []);
  try {
    return hash.replace(/^#\/?/, '').split('/').map(decodeName);
  } catch {
    return [hash];
  }
}
