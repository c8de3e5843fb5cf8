// The names that a component and a contract bring into scope.
import type { ExportedFunction, Type } from '@keelson/types';
import type { RibComponent } from '../contract';
import { foldName } from '../runtime/names';
import type { Scope } from './scope';

export interface Catalog {
  types: Map<string, Type>;
  /** By folded name. A `bare` case is written in JSON as its name alone. */
  cases: Map<string, { name: string; bare: boolean; hasPayload: boolean }>;
}

const catalogs = new WeakMap<Scope, Catalog>();

/** Starts with the default component; `instance` adds the others as they are named. */
export function catalogOf(scope: Scope): Catalog {
  let catalog = catalogs.get(scope);
  if (!catalog) {
    const { component, contract } = scope.context;
    catalogs.set(scope, (catalog = { types: new Map(), cases: new Map() }));
    if (component) addComponent(scope, component);
    if (contract)
      addTypes(catalog, [contract.input, contract.output, ...Object.values(contract.definitions)]);
    if (scope.worker.response?.kind === 'typed') addTypes(catalog, [scope.worker.response.type]);
  }
  return catalog;
}

export function addComponent(scope: Scope, { functions }: RibComponent): void {
  const types = functions.flatMap(({ params, result }) =>
    [...params.map((param) => param.type), result ?? []].flat(),
  );
  addTypes(catalogOf(scope), types);
}

function addTypes({ types, cases }: Catalog, roots: Type[]): void {
  const found = new Set(roots);
  const addCase = (name: string, bare: boolean, hasPayload: boolean): void => {
    if (!cases.has(foldName(name))) cases.set(foldName(name), { name, bare, hasPayload });
  };
  for (const type of found) {
    if (type.name && type.kind !== 'handle' && !types.has(type.name)) types.set(type.name, type);
    if (type.kind === 'enum') for (const name of type.cases) addCase(name, true, false);
    if (type.kind === 'variant') {
      for (const each of type.cases)
        addCase(each.name, Boolean(type.bare) && !each.type, each.type !== undefined);
    }
    for (const inner of innerTypes(type)) if (inner) found.add(inner);
  }
}

function innerTypes(type: Type): (Type | undefined)[] {
  switch (type.kind) {
    case 'list':
      return [type.element];
    case 'tuple':
      return type.items;
    case 'option':
      return [type.inner];
    case 'result':
      return [type.ok, type.err];
    case 'map':
      return [type.value];
    case 'record':
      return type.fields.map((field) => field.type);
    case 'union':
      return type.cases;
    case 'variant':
      return type.cases.map((each) => each.type);
    default:
      return [];
  }
}

/** `picked` is `api`, `zoo:pen` or `zoo:pen/api`, with or without a version. */
export function isInInterface(func: ExportedFunction, picked: string): boolean {
  // A binary need not record the package of a world's own functions, so any will do.
  if (func.interface === undefined) return /^[^/]+:[^/]+$/.test(picked);
  const [name = '', version] = func.interface.split('@');
  const [wanted = '', wantedVersion] = picked.split('@');
  if (wantedVersion !== undefined && wantedVersion !== version) return false;
  return name === wanted || name.endsWith(`/${wanted}`) || name.startsWith(`${wanted}/`);
}

/** The name under which a worker offers a function or a constructor, as its source spells it. */
export function workerMemberName(func: ExportedFunction): string | undefined {
  return func.kind === 'function'
    ? (func.spelling?.split('.').at(-1) ?? func.member)
    : func.kind === 'constructor'
      ? func.resource
      : undefined;
}

/** A function that is `addItem` in its source also answers to its WIT name, `add-item`. */
export function hasWitName(func: ExportedFunction, name: string): boolean {
  return func.spelling !== undefined && func.member === name;
}
