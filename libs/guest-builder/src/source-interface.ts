// What a guest that is built with no WIT offers: an HTTP handler, or functions that have types.
import type { Bundle } from './bundle';
import type { Derived } from './derive';
import { BuildError } from './job';

/** Gives nothing for a handler, whose build then does not wait for TypeScript to load. */
export async function deriveUnlessHandler(
  entry: string,
  bundle: Bundle,
): Promise<Derived | undefined> {
  return bundle.hasDefault ? undefined : (await import('./derive')).deriveInterface(entry);
}

/** The WIT that a build with no WIT gives a guest. None of its code runs. Rejects with `BuildError`. */
export async function deriveWit(entry: string): Promise<string> {
  // Loaded late, as the CLI imports this file also where esbuild is not installed.
  const { bundleGuest } = await import('./bundle');
  // The bundler's words for bad syntax or a missing module are better than the checker's.
  const derived = await deriveUnlessHandler(
    entry,
    await bundleGuest({ entry, engine: 'quickjs' }, []),
  );
  if (derived) return derived.wit;
  throw new BuildError(
    `${entry} has a default export, so it is built as an HTTP handler, whose WIT is WASI's`,
  );
}
