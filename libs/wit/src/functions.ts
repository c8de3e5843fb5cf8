// The functions of one import or export, with their canonical names.
import type { ExportedFunction, Type } from '@keelson/types';
import type { SyntaxNode } from '@lezer/common';
import type { Scope } from './document';
import { fail } from './error';
import type { Lowering } from './lower';
import { docOf, nameOf } from './parse';
import type { External } from './world';

/** What canonical names, and paths in the entity tree, start with for one interface. */
export interface Prefix {
  name: string;
  path: string[];
}

type Member = Omit<ExportedFunction, 'name' | 'path' | 'interface'>;

export function withoutVersion(id: string): string {
  return id.split('@')[0]!;
}

/** Gives each interface the shortest prefix that tells it from the others. */
export function prefixesOf(ids: string[]): Map<string, Prefix> {
  const versions = Map.groupBy(ids, withoutVersion);
  const namesakes = Map.groupBy(ids, shortName);
  return new Map(
    ids.map((id) => {
      const name = versions.get(withoutVersion(id))!.length > 1 ? id : withoutVersion(id);
      const path = namesakes.get(shortName(id))!.length > 1 ? name.split('/') : [shortName(id)];
      return [id, { name, path }];
    }),
  );
}

export function functionsOf(
  external: External,
  prefix: Prefix | undefined,
  lowering: Lowering,
): ExportedFunction[] {
  if (external.kind === 'function') {
    const { id, world, node } = external;
    return [
      { name: id, path: [id], kind: 'function', member: id, ...signature(world, node, lowering) },
    ];
  }
  const { id, scope } = external;
  if (!scope || !prefix) return [];
  const members = scope.items.flatMap((node): Member[] => {
    if (node.name === 'Resource') return resourceMembers(scope, node, lowering);
    if (node.name !== 'Function') return [];
    return [
      { kind: 'function', member: nameOf(scope.source, node), ...signature(scope, node, lowering) },
    ];
  });
  const constructed = new Set(
    members.filter((each) => each.kind === 'constructor').map((each) => each.resource),
  );
  const seen = new Set<string>();
  return members.map((func) => {
    const { kind, resource, member } = func;
    // `new` and `drop` belong to the constructor and the destructor; a namesake gets WIT's long form.
    const displaced =
      (kind === 'method' || kind === 'static') &&
      (member === 'drop' || (member === 'new' && constructed.has(resource)));
    const tail = displaced
      ? [`[${kind}]${resource}.${member}`]
      : resource
        ? [resource, member]
        : [member];
    const name = [prefix.name, ...tail].join('/');
    if (seen.has(name)) fail(external.world.source, external.node, `\`${name}\` is declared twice`);
    seen.add(name);
    return { name, path: [...prefix.path, ...tail], interface: id, ...func };
  });
}

function resourceMembers(scope: Scope, node: SyntaxNode, lowering: Lowering): Member[] {
  const resource = nameOf(scope.source, node);
  const own = lowering.declared(scope, resource, node);
  const self = { name: 'self', type: { ...own, ownership: 'borrow' } as Type };
  const constructors = node.getChildren('Constructor').map((each): Member => ({
    kind: 'constructor',
    resource,
    member: 'new',
    result: own,
    ...signature(scope, each, lowering),
  }));
  const methods = node.getChildren('Function').map((each): Member => {
    const func = {
      resource,
      member: nameOf(scope.source, each),
      ...signature(scope, each, lowering),
    };
    return each.getChild('Static')
      ? { kind: 'static', ...func }
      : { kind: 'method', ...func, params: [self, ...func.params] };
  });
  const drop: Member = {
    kind: 'drop',
    resource,
    member: 'drop',
    params: [{ name: 'self', type: own }],
  };
  return [...constructors, ...methods, drop];
}

function signature(
  scope: Scope,
  node: SyntaxNode,
  lowering: Lowering,
): Pick<Member, 'params' | 'result' | 'doc'> {
  const holder = node.getChild('Signature') ?? node;
  const async = holder.getChild('Async');
  if (async) {
    const name = nameOf(scope.source, node);
    fail(
      scope.source,
      async,
      `\`${name}\` is \`async\`, which is not supported: Keelson runs WASI 0.2 components`,
    );
  }
  const result = holder.getChild('Type');
  return {
    params: lowering.fields(scope, holder).map(({ name, type }) => ({ name, type })),
    ...(result && { result: lowering.type(scope, result) }),
    ...docOf(scope.source, node),
  };
}

/** `api` for `a:b/api@1.2.0`. */
export function shortName(interfaceId: string): string {
  return withoutVersion(interfaceId).split('/').at(-1)!;
}
