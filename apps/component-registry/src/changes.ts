// What an update does to callers.
import type { ComponentVersion, ExportChanges, RouteUsage } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import {
  namedTypesOf,
  printSignature,
  printStructure,
  type ExportedFunction,
} from '@keelson/types';
import type { Registry } from './context';

/** `null` if rib-compiler cannot be asked. */
export function routesUsing({ bus }: Registry, component: string): Promise<RouteUsage[] | null> {
  return bus.call<RouteUsage[]>('/definitions/usages', { component }).catch((error: unknown) => {
    if (error instanceof RiapError) return null;
    throw error;
  });
}

export async function changesIn(
  registry: Registry,
  version: ComponentVersion,
): Promise<ExportChanges> {
  const { catalog } = registry;
  const previous = await catalog.version(version, version.version - 1);
  const [before, after] = await Promise.all([
    catalog.interfaceOf(previous),
    catalog.interfaceOf(version),
  ]);
  const changes = compareExports(before.functions, after.functions);
  const broken = new Set([...changes.removed, ...changes.changed.map(({ name }) => name)]);
  const routes = broken.size ? await routesUsing(registry, version.name) : [];
  return { ...changes, routes: routes && routes.filter((route) => broken.has(route.function)) };
}

export function compareExports(
  before: ExportedFunction[],
  after: ExportedFunction[],
): Omit<ExportChanges, 'routes'> {
  const old = new Map(before.map((func) => [func.name, func]));
  const kept = new Set(after.map((func) => func.name));
  return {
    added: [...kept].filter((name) => !old.has(name)),
    removed: [...old.keys()].filter((name) => !kept.has(name)),
    changed: after.flatMap((func) => {
      const was = old.get(func.name);
      if (!was || shapeOf(was) === shapeOf(func)) return [];
      return [{ name: func.name, before: describe(was, func), after: describe(func, was) }];
    }),
  };
}

/** What callers depend on: all but comments and the names of types. */
function shapeOf({ params, result }: ExportedFunction): string {
  return JSON.stringify([params, result], function (this: object, key, value: unknown) {
    return key === 'doc' || (key === 'name' && 'kind' in this) ? undefined : value;
  });
}

/** The signature, then those of its named types that `other` has in another form. */
function describe(func: ExportedFunction, other: ExportedFunction): string {
  const theirs = namedTypes(other);
  const differing = [...namedTypes(func)].filter(([name, body]) => theirs.get(name) !== body);
  const clauses = differing.map(([name, body]) => `${name} = ${body}`).join(', ');
  return printSignature(func) + (clauses && ` where ${clauses}`);
}

function namedTypes(func: ExportedFunction): Map<string | undefined, string> {
  return new Map(namedTypesOf([func]).map((type) => [type.name, printStructure(type)]));
}
