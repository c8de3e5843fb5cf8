// Indexes the packages, interfaces and worlds of some WIT files, and follows paths between them.
import { childrenOf } from '@keelson/syntax';
import { nearest } from '@keelson/types';
import type { SyntaxNode } from '@lezer/common';
import { fail, type WitSource } from './error';
import { identifier, nameOf, parse } from './parse';

export interface Package {
  /** `a:b`; empty if no file declares it. */
  name: string;
  /** `@1.2.0`, or empty. */
  version: string;
  /** Its interfaces and worlds. */
  scopes: Map<string, Scope>;
  /** The parts of the paths to which a top-level `use` gave a short name. */
  shortNames: Map<string, string[]>;
}

/** An interface or a world: a place where types are declared. */
export interface Scope {
  kind: 'interface' | 'world';
  /** As a binary names it: `a:b/api@1.2.0`, or `api` for one declared inside a world. */
  id: string;
  source: WitSource;
  package: Package;
  items: SyntaxNode[];
  /** Declarations, and the `Rename` nodes of `use`, by local name. */
  types: Map<string, SyntaxNode>;
  /** Where to look for a name that is not in `types`. Only a lone type has these. */
  outer?: Scope[];
}

export interface Document {
  /** The package of the first file. */
  root: Package;
  /** By name and version. */
  packages: Map<string, Package>;
  /** Types declared outside any interface or world. */
  loose: Scope[];
}

const DECLARATIONS = new Set(['Alias', 'Record', 'Variant', 'Enum', 'Flags', 'Resource']);

/** A file with no `package` line shares the package of the other files in its folder. */
export function readDocument(sources: WitSource[]): Document {
  const packages = new Map<string, Package>();
  const packageOf = (source: WitSource, node?: SyntaxNode | null): Package => {
    const label = node?.getChild('PackageName');
    const name =
      label
        ?.getChildren('Name')
        .map((part) => identifier(source, part))
        .join(':') ?? '';
    const version = label ? versionOf(source, label) : '';
    if (!packages.has(name + version)) {
      packages.set(name + version, { name, version, scopes: new Map(), shortNames: new Map() });
    }
    return packages.get(name + version)!;
  };
  const files = sources.map((source) => {
    const top = parse(source, 'File');
    return { source, top, header: top.getChild('PackageHeader') };
  });
  const folders = Map.groupBy(files, ({ source }) => folderOf(source));
  const packageAround = (source: WitSource): Package => {
    const named = folders.get(folderOf(source))?.find((file) => file.header);
    return packageOf(named?.source ?? source, named?.header);
  };
  const root = packageAround(sources[0] ?? { text: '' });
  const loose = files.map(({ source, top, header }) => {
    const owner = header ? packageOf(source, header) : packageAround(source);
    addItems(source, owner, top);
    for (const nested of top.getChildren('Package'))
      addItems(source, packageOf(source, nested), nested);
    return makeScope('interface', '', source, owner, top);
  });
  return { root, packages, loose };
}

function folderOf({ file = '' }: WitSource): string {
  return file.slice(0, Math.max(file.lastIndexOf('/'), file.lastIndexOf('\\')) + 1);
}

function addItems(source: WitSource, owner: Package, parent: SyntaxNode): void {
  for (const item of childrenOf(parent)) {
    if (item.name === 'TopUse') {
      const path = item.getChild('Path')!;
      const name = item.getChild('Name') ?? path.getChildren('Name').at(-1)!;
      owner.shortNames.set(identifier(source, name), partsOf(source, path));
    } else if (item.name === 'Interface' || item.name === 'World') {
      const name = nameOf(source, item);
      if (owner.scopes.has(name))
        fail(source, item.getChild('Name')!, `\`${name}\` is declared twice`);
      const id = owner.name ? `${owner.name}/${name}${owner.version}` : name;
      const kind = item.name === 'World' ? 'world' : 'interface';
      owner.scopes.set(name, makeScope(kind, id, source, owner, item.getChild('Body') ?? item));
    }
  }
}

export function makeScope(
  kind: Scope['kind'],
  id: string,
  source: WitSource,
  owner: Package,
  body: SyntaxNode,
): Scope {
  const items = childrenOf(body);
  const types = new Map<string, SyntaxNode>();
  const declared = items.flatMap((item) =>
    item.name === 'Use' ? item.getChildren('Rename') : DECLARATIONS.has(item.name) ? [item] : [],
  );
  for (const node of declared) {
    const label = node.getChildren('Name').at(-1)!;
    const name = identifier(source, label);
    if (types.has(name)) fail(source, label, `the type \`${name}\` is declared twice`);
    types.set(name, node);
  }
  return { kind, id, source, package: owner, items, types };
}

function versionOf(source: WitSource, node: SyntaxNode): string {
  const version = node.getChild('Version');
  return version ? `@${source.text.slice(version.from, version.to)}` : '';
}

/** The version, then the names. */
function partsOf(source: WitSource, path: SyntaxNode): string[] {
  return [
    versionOf(source, path),
    ...path.getChildren('Name').map((part) => identifier(source, part)),
  ];
}

/** What a `Path` node names. `scope` is absent if the text does not hold that package. */
export function followPath(
  document: Document,
  from: Scope,
  path: SyntaxNode,
): { id: string; scope?: Scope } {
  let parts = partsOf(from.source, path);
  if (parts.length === 2) parts = from.package.shortNames.get(parts[1]!) ?? parts;
  const [version, namespace, packageName] = parts;
  const name = parts.at(-1)!;
  const owner = packageName
    ? findPackage(document, `${namespace}:${packageName}`, version!)
    : from.package;
  if (!owner) return { id: `${namespace}:${packageName}/${name}${version}` };
  const scope = owner.scopes.get(name);
  if (!scope) {
    fail(
      from.source,
      path,
      `there is no interface or world \`${name}\``,
      suggest(name, owner.scopes.keys()),
    );
  }
  return { id: scope.id, scope };
}

export function requireScope(
  document: Document,
  from: Scope,
  path: SyntaxNode,
  kind: Scope['kind'],
): Scope {
  const { id, scope } = followPath(document, from, path);
  if (!scope) fail(from.source, path, `the package of \`${id}\` is not among the WIT files`);
  if (scope.kind !== kind)
    fail(from.source, path, `\`${id}\` is not ${kind === 'world' ? 'a world' : 'an interface'}`);
  return scope;
}

function findPackage({ packages }: Document, name: string, version: string): Package | undefined {
  const exact = packages.get(name + version);
  if (exact || version) return exact;
  const versions = [...packages.values()].filter((each) => each.name === name);
  return versions.length === 1 ? versions[0] : undefined;
}

export function suggest(name: string, candidates: Iterable<string>): string | undefined {
  const match = nearest(name, candidates);
  return match && `did you mean \`${match}\`?`;
}
