import {
  formatBytes,
  type ComponentInterface,
  type ExportedFunction,
  type Type,
} from '@keelson/types';
import { makeScope, readDocument, type Scope } from './document';
import { fail, type WitSource } from './error';
import { functionsOf, prefixesOf, withoutVersion } from './functions';
import { createLowering, MAX_EXPANDED_BYTES } from './lower';
import { parse, toSource } from './parse';
import { addImpliedImports, externalsOf, pickWorld, type External } from './world';

/** What `keelson build` adds to a guest's exports. It is the host's alone, and no part of its interface. */
export const VARIABLES_INTERFACE = 'keelson:variables/keelson-variables@1.0.0';

export interface World extends ComponentInterface {
  /** `a:b/main@1.2.0`, or `main` if the text declares no package. */
  id: string;
  importedFunctions: ExportedFunction[];
}

/**
 * The exports and imports of the root package's world. Several files are read as one, the root
 * package's first. `worldName` is needed only if it has several worlds. Throws `WitError`.
 */
export function readInterface(wit: string | WitSource[], worldName?: string): ComponentInterface {
  const { functions, imports } = read(wit, worldName, false);
  return { functions, imports };
}

/** For building a guest: unlike `readInterface`, this needs the package of every import. */
export function readWorld(wit: string | WitSource[], worldName?: string): World {
  return read(wit, worldName, true);
}

function read(wit: string | WitSource[], worldName: string | undefined, complete: boolean): World {
  const sources = (typeof wit === 'string' ? [wit] : wit).map(toSource);
  const document = readDocument(sources);
  const world = pickWorld(document, sources[0] ?? { text: '' }, worldName);
  const externals = externalsOf(document, world);
  externals.exports.delete(VARIABLES_INTERFACE);
  if (complete) addImpliedImports(document, world, externals);
  const [imports, exports] = [[...externals.imports.values()], [...externals.exports.values()]];

  const absent = complete && imports.find((each) => each.kind === 'interface' && !each.scope);
  if (absent) {
    const message = `the package of \`${absent.id}\` is not among the WIT files`;
    fail(absent.world.source, absent.node.getChild('Path')!, message, 'put its WIT in `deps`');
  }

  const interfaceIds = (side: External[]): string[] =>
    side.filter((each) => each.kind === 'interface').map((each) => each.id);
  const prefixes = prefixesOf(interfaceIds(exports));
  const exportedNames = new Set([...prefixes.keys()].map(withoutVersion));
  const scopeNames = new Map<Scope | undefined, string>(
    exports.flatMap((each) =>
      each.kind === 'interface' ? [[each.scope, prefixes.get(each.id)!.name]] : [],
    ),
  );
  const lowering = createLowering(document, (scope) => {
    if (scope.kind === 'world') return '';
    const bare = withoutVersion(scope.id);
    return scopeNames.get(scope) ?? (exportedNames.has(bare) ? scope.id : bare);
  });

  let sizeBytes = 0;
  const functions = exports.flatMap((external) => {
    const found = functionsOf(external, prefixes.get(external.id), lowering);
    for (const { params, result } of found) {
      for (const param of params) sizeBytes += lowering.sizeOf(param.type);
      if (result) sizeBytes += lowering.sizeOf(result);
    }
    if (sizeBytes > MAX_EXPANDED_BYTES) {
      const limit = formatBytes(MAX_EXPANDED_BYTES);
      fail(
        external.world.source,
        external.node,
        `the exports' types are larger than ${limit} when written out in full`,
      );
    }
    return found;
  });
  const importPrefixes = prefixesOf(interfaceIds(imports));
  return {
    id: world.id,
    functions,
    imports: imports.map((each) => each.id),
    importedFunctions: imports.flatMap((each) =>
      functionsOf(each, importPrefixes.get(each.id), lowering),
    ),
  };
}

/**
 * A type such as `list<crate>`. `declarations` holds the types that it names, either bare or in
 * the interfaces of a WIT file. Throws `WitError`.
 */
export function parseType(typeText: string, declarations = ''): Type {
  const document = readDocument([toSource(declarations)]);
  const lowering = createLowering(document, (scope) => withoutVersion(scope.id));
  const source = toSource(typeText);
  const top = parse(source, 'LoneType');
  const scope = makeScope('interface', '', source, document.root, top);
  scope.outer = [...document.loose, ...document.root.scopes.values()];
  return lowering.type(scope, top.getChild('Type')!);
}
