// The entity tree as the describing actions see it. Whoever builds one decides what is fetched when.
import { didYouMean, shorten, type Json, type JsonObject } from '@keelson/types';
import { RiapError } from '../envelope';
import { encodeName } from '../uri';
import type { FunctionMeta } from './rinci';
import type { Sah } from './sah';

interface Named {
  /** Decoded. A variable's starts with `$`. */
  name: string;
  summary?: string;
}

export interface PackageEntity extends Named {
  type: 'package';
  children(): AsyncIterable<Entity> | Iterable<Entity>;
  /** Throws a 404. */
  child(name: string): Promise<Entity> | Entity;
  /** The path of what goes by another name here. Throws a 404 or a 400. */
  alias?(name: string): Promise<string[]>;
}

export interface FunctionEntity extends Named {
  type: 'function';
  meta(): FunctionMeta;
  /** Values for an argument that only the running system knows. `args` holds those already given. */
  liveValues?(arg: string, word: string, args: JsonObject): Promise<string[]>;
}

export interface VariableEntity extends Named {
  type: 'variable';
  schema: Sah;
  get(): Promise<Json>;
}

export type Entity = PackageEntity | FunctionEntity | VariableEntity;

export interface Located {
  entity: Entity;
  /** Canonical. */
  uri: string;
}

/** An entity's name as its package lists it. */
export function listedName({ type, name }: Entity): string {
  if (type === 'variable') return `$${encodeName(name.slice(1))}`;
  return type === 'package' ? `${encodeName(name)}/` : encodeName(name);
}

export async function locate(from: Located, segments: string[]): Promise<Located> {
  const { entity, uri } = from;
  const [name, ...rest] = segments;
  if (name === undefined) return from;
  if (entity.type !== 'package') {
    throw new RiapError(404, `${uri} is a ${entity.type}, so nothing is under it`);
  }
  try {
    const child = await entity.child(name);
    return await locate({ entity: child, uri: uri + listedName(child) }, rest);
  } catch (error) {
    if (!entity.alias || !(error instanceof RiapError) || error.status !== 404) throw error;
    const path = await entity.alias(segments.join('/'));
    return locate({ entity: { ...entity, alias: undefined }, uri }, path);
  }
}

export function fixedPackage(name: string, summary: string, members: Entity[]): PackageEntity {
  return {
    type: 'package',
    name,
    summary,
    children: () => members,
    child(wanted) {
      const found =
        members.find((each) => each.name === wanted) ??
        members.find((each) => each.name === wanted.replaceAll('-', '_'));
      if (found) return found;
      throw noSuchChild(
        name,
        wanted,
        members.map((each) => each.name),
      );
    },
  };
}

export function noSuchChild(parent: string, wanted: string, names: string[]): RiapError {
  const where = parent ? `The package \`${shorten(parent)}\`` : 'The root package';
  return new RiapError(404, `${where} has no \`${shorten(wanted)}\`${didYouMean(wanted, names)}`);
}

export interface Placed {
  /** The packages that it is in, outermost first. */
  packages: string[];
  entity: Entity;
}

/** Makes the packages that some entities' places imply. */
export function nest(placed: Placed[], summarize: (path: string[]) => string, depth = 0): Entity[] {
  const members = placed
    .filter((each) => each.packages.length === depth)
    .map((each) => each.entity);
  const deeper = placed.filter((each) => each.packages.length > depth);
  for (const [name, inside] of Map.groupBy(deeper, (each) => each.packages[depth]!)) {
    const summary = summarize(inside[0]!.packages.slice(0, depth + 1));
    members.push(fixedPackage(name, summary, nest(inside, summarize, depth + 1)));
  }
  return members;
}
