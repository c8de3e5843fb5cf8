import { shorten } from '@keelson/types';
import { RiapError } from '../envelope';
import type { RiapRequest } from '../request';
import { listedName, type Entity, type PackageEntity } from './entity';

export const MAX_LISTED = 1_000;
/** Bounds a search that matches little of a large tree. */
const MAX_SEARCH_MS = 5_000;
const TYPES = ['package', 'function', 'variable'];

export interface Listing {
  /** `path` is relative to the package that was listed. */
  entries: { path: string; entity: Entity }[];
  /** Why there may be more. */
  cutShort?: string;
}

export async function listPackage(
  root: PackageEntity,
  { type, q = '', recursive }: Pick<RiapRequest, 'type' | 'q' | 'recursive'>,
): Promise<Listing> {
  if (type && !TYPES.includes(type)) {
    throw new RiapError(400, `The type \`${shorten(type)}\` is not one of ${TYPES.join(', ')}`);
  }
  const terms = [...new Set(q.toLowerCase().split(/\s+/))];
  const endAt = performance.now() + MAX_SEARCH_MS;
  const listing: Listing = { entries: [] };

  function matches(entity: Entity): boolean {
    if (type && entity.type !== type) return false;
    const text = `${entity.name}\n${entity.summary ?? ''}`.toLowerCase();
    return terms.every((term) => text.includes(term));
  }

  /** False once the whole search must stop. */
  async function visit(parent: PackageEntity, prefix: string): Promise<boolean> {
    for await (const entity of parent.children()) {
      const path = prefix + listedName(entity);
      if (matches(entity) && listing.entries.push({ path, entity }) > MAX_LISTED) {
        listing.entries.pop();
        listing.cutShort = `only the first ${MAX_LISTED} entities are listed`;
        return false;
      }
      if (recursive && entity.type === 'package' && !(await visitOrSkip(entity, path)))
        return false;
      if ((recursive || q || type) && performance.now() > endAt) {
        listing.cutShort = `the search stopped after ${MAX_SEARCH_MS / 1000} s`;
        return false;
      }
    }
    return true;
  }

  async function visitOrSkip(parent: PackageEntity, path: string): Promise<boolean> {
    try {
      return await visit(parent, path);
    } catch (error) {
      if (!(error instanceof RiapError)) throw error;
      listing.cutShort ??= `${path} is left out. ${error.message}`;
      return true;
    }
  }

  await visit(root, '');
  return listing;
}
