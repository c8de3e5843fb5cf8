// Picks a world and lists what it imports and exports, with those of the worlds it includes.
import type { SyntaxNode } from '@lezer/common';
import {
  followPath,
  makeScope,
  requireScope,
  suggest,
  type Document,
  type Scope,
} from './document';
import { fail, type WitSource } from './error';
import { identifier, nameOf } from './parse';

/** An import or an export. `id` is its name in the binary; `world` is where `node` is written. */
export type External = { id: string; world: Scope; node: SyntaxNode } & (
  | { kind: 'function' }
  /** An import has no `scope` if its package is not at hand. */
  | { kind: 'interface'; scope?: Scope }
);

export interface Externals {
  imports: Map<string, External>;
  exports: Map<string, External>;
}

const MAX_INCLUDE_DEPTH = 32;

export function pickWorld(document: Document, source: WitSource, wanted?: string): Scope {
  const worlds = new Map([...document.root.scopes].filter(([, scope]) => scope.kind === 'world'));
  const names = [...worlds.keys()];
  const world = worlds.get(wanted ?? (names.length === 1 ? names[0]! : ''));
  if (world) return world;
  const start = { from: 0, to: 0 };
  if (wanted !== undefined)
    fail(source, start, `there is no world \`${wanted}\``, suggest(wanted, names));
  if (names.length)
    fail(source, start, `there are several worlds; choose one of ${names.join(', ')}`);
  fail(source, start, 'there is no world', 'add one, such as `world main { export api; }`');
}

export function externalsOf(
  document: Document,
  world: Scope,
  listed = new Map<Scope, Externals>(),
  depth = 0,
): Externals {
  const known = listed.get(world);
  if (known) return known;
  const externals: Externals = { imports: new Map(), exports: new Map() };
  for (const node of world.items) {
    if (node.name === 'Import' || node.name === 'Export') {
      const external = readExternal(document, world, node);
      const side = node.name === 'Import' ? externals.imports : externals.exports;
      if (side.has(external.id) && !node.getChild('Path')) {
        fail(world.source, node.getChild('Name')!, `\`${external.id}\` is declared twice`);
      }
      side.set(external.id, external);
    } else if (node.name === 'Include') {
      if (depth > MAX_INCLUDE_DEPTH)
        fail(world.source, node, 'worlds include each other in a circle, or too deep');
      const other = requireScope(document, world, node.getChild('Path')!, 'world');
      const included = externalsOf(document, other, listed, depth + 1);
      const renames = new Map(
        node
          .getChildren('Rename')
          .map((each) => [
            nameOf(world.source, each),
            identifier(world.source, each.getChildren('Name').at(-1)!),
          ]),
      );
      for (const side of ['imports', 'exports'] as const) {
        for (const external of included[side].values()) {
          const id = renames.get(external.id) ?? external.id;
          externals[side].set(id, { ...external, id });
        }
      }
    }
  }
  listed.set(world, externals);
  return externals;
}

function readExternal(document: Document, world: Scope, node: SyntaxNode): External {
  const path = node.getChild('Path');
  if (path) {
    const found = followPath(document, world, path);
    if (found.scope || node.name === 'Export') requireScope(document, world, path, 'interface');
    return { kind: 'interface', world, node, ...found };
  }
  const id = nameOf(world.source, node);
  const body = node.getChild('Body');
  if (!body) return { kind: 'function', id, world, node };
  const scope = makeScope('interface', id, world.source, world.package, body);
  return { kind: 'interface', id, world, node, scope };
}

/** WIT imports, unasked, every interface that the world or its interfaces take types from. */
export function addImpliedImports(
  document: Document,
  world: Scope,
  { imports, exports }: Externals,
): void {
  const declared = [...imports.values(), ...exports.values()];
  const scopes = new Set([
    world,
    ...declared.map((each) => (each.kind === 'interface' && each.scope) || each.world),
  ]);
  for (const user of scopes) {
    for (const node of user.items.filter((item) => item.name === 'Use')) {
      const scope = requireScope(document, user, node.getChild('Path')!, 'interface');
      scopes.add(scope);
      if (imports.has(scope.id) || exports.has(scope.id)) continue;
      imports.set(scope.id, { kind: 'interface', id: scope.id, world: user, node, scope });
    }
  }
}
