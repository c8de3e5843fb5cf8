// Lowers WIT types to the type model, on demand: a declaration that nothing uses is never read.
import { childrenOf } from '@keelson/syntax';
import { formatBytes, INTEGER_KINDS, type Field, type Type } from '@keelson/types';
import type { SyntaxNode } from '@lezer/common';
import { requireScope, suggest, type Document, type Scope } from './document';
import { fail } from './error';
import { docOf, identifier, nameOf } from './parse';

/**
 * The model has no sharing once it is stored as JSON, so forty short aliases can describe terabytes.
 * Each type is measured as it is built, from the measures of its parts.
 */
export const MAX_EXPANDED_BYTES = 4 * 1024 * 1024;
/** A level of a type takes up to three of JSON, whose nesting is limited to 128. */
const MAX_TYPE_DEPTH = 36;
/** Aliases and `use` add to this, though not to a type's depth. */
const MAX_LOOKUP_DEPTH = 300;
const NODE_BYTES = 24;

const PRIMITIVES = new Map<string, Type>([
  ...[...INTEGER_KINDS, 'bool', 'char', 'string', 'f32', 'f64'].map((kind): [string, Type] => [
    kind,
    { kind } as Type,
  ]),
  ['float32', { kind: 'f32' }],
  ['float64', { kind: 'f64' }],
]);
const ASYNCHRONOUS = new Set(['stream', 'future', 'error-context']);

interface Measure {
  sizeBytes: number;
  depth: number;
}

export interface Lowering {
  /** `node` is a `Type`. */
  type(scope: Scope, node: SyntaxNode): Type;
  /** The `Field` children of `node`. */
  fields(scope: Scope, node: SyntaxNode): Field[];
  declared(scope: Scope, name: string, at: SyntaxNode): Type;
  sizeOf(type: Type): number;
}

/** `interfaceName` gives the prefix of the resources that a scope declares. */
export function createLowering(
  document: Document,
  interfaceName: (scope: Scope) => string,
): Lowering {
  const measures = new Map<Type, Measure>();
  const lowered = new Map<SyntaxNode, Type | 'pending'>();
  let lookupDepth = 0;

  const measureOf = (type: Type): Measure =>
    measures.get(type) ?? { sizeBytes: NODE_BYTES, depth: 0 };

  function measured(scope: Scope, node: SyntaxNode, type: Type): Type {
    const measure = {
      sizeBytes: NODE_BYTES + (type.name?.length ?? 0) + (type.doc?.length ?? 0),
      depth: 0,
    };
    for (const member of membersOf(type)) {
      measure.sizeBytes += NODE_BYTES + (member.name?.length ?? 0) + (member.doc?.length ?? 0);
      if (!member.type) continue;
      measure.sizeBytes += measureOf(member.type).sizeBytes;
      measure.depth = Math.max(measure.depth, measureOf(member.type).depth + 1);
    }
    const at = node.getChild('Name')!;
    if (measure.depth > MAX_TYPE_DEPTH)
      fail(scope.source, at, `types nest more than ${MAX_TYPE_DEPTH} deep`);
    if (measure.sizeBytes > MAX_EXPANDED_BYTES) {
      fail(
        scope.source,
        at,
        `this type is larger than ${formatBytes(MAX_EXPANDED_BYTES)} when written out in full`,
      );
    }
    measures.set(type, measure);
    return type;
  }

  function deeper(scope: Scope, node: SyntaxNode, build: () => Type): Type {
    if (++lookupDepth > MAX_LOOKUP_DEPTH)
      fail(scope.source, node, 'types or aliases nest too deep');
    const type = build();
    lookupDepth--;
    return type;
  }

  function type(scope: Scope, node: SyntaxNode): Type {
    const [label, ...rest] = childrenOf(node).filter((child) => !child.name.endsWith('Comment'));
    const word = scope.source.text.slice(label!.from, label!.to);
    if (ASYNCHRONOUS.has(word)) {
      fail(scope.source, label!, `\`${word}\` is not supported: Keelson runs WASI 0.2 components`);
    }
    if (rest.length || word === 'result' || word === 'tuple') {
      return deeper(scope, node, () => measured(scope, node, generic(scope, node, word, rest)));
    }
    return PRIMITIVES.get(word) ?? declared(scope, identifier(scope.source, label!), label!);
  }

  function generic(scope: Scope, node: SyntaxNode, word: string, args: SyntaxNode[]): Type {
    const refuse = (message: string): never => fail(scope.source, node, message);
    const argument = (arg: SyntaxNode): Type =>
      arg.name === 'Type' ? type(scope, arg) : fail(scope.source, arg, 'expected a type');
    const only = (): Type =>
      args.length === 1 ? argument(args[0]!) : refuse(`\`${word}\` takes one type`);
    switch (word) {
      case 'list':
        if (args[1]?.name === 'Integer') refuse('a `list` of fixed length is not supported');
        return { kind: 'list', element: only() };
      case 'option':
        return { kind: 'option', inner: only() };
      case 'tuple':
        return { kind: 'tuple', items: args.map(argument) };
      case 'result': {
        const [ok, err, extra] = args;
        if (extra) refuse('`result` takes at most two types');
        return {
          kind: 'result',
          ...(ok && ok.name !== 'Blank' && { ok: argument(ok) }),
          ...(err && err.name !== 'Blank' && { err: argument(err) }),
        };
      }
      case 'own':
      case 'borrow': {
        const handle = only();
        return handle.kind === 'handle'
          ? { ...handle, ownership: word }
          : refuse(`\`${word}\` takes a resource`);
      }
      case 'map':
        return refuse('`map` is not supported; use a list of tuples');
      default:
        return refuse(`\`${word}\` takes no type arguments`);
    }
  }

  function declared(scope: Scope, name: string, at: SyntaxNode, usedIn = scope): Type {
    const node = scope.types.get(name);
    if (!node) {
      const holder = scope.outer?.find((each) => each.types.has(name));
      if (holder) return declared(holder, name, at, scope);
      const visible = [scope, ...(scope.outer ?? [])].flatMap((each) => [...each.types.keys()]);
      const hint = suggest(name, [...visible, ...PRIMITIVES.keys()]);
      fail(usedIn.source, at, `there is no type \`${name}\``, hint);
    }
    const known = lowered.get(node);
    if (known === 'pending') fail(usedIn.source, at, `the type \`${name}\` contains itself`);
    if (known) return known;
    lowered.set(node, 'pending');
    const built = deeper(scope, node, () => declaration(scope, name, node));
    lowered.set(node, built);
    return built;
  }

  function declaration(scope: Scope, name: string, node: SyntaxNode): Type {
    const { source } = scope;
    const named = (body: Type): Type =>
      measured(scope, node, { ...body, name, ...docOf(source, node) });
    const labels = (): string[] => members(scope, node, 'Label').map((each) => each.name);
    switch (node.name) {
      case 'Rename': {
        const origin = requireScope(document, scope, node.parent!.getChild('Path')!, 'interface');
        return declared(origin, nameOf(source, node), node, scope);
      }
      case 'Resource': {
        const resource = [interfaceName(scope), name].filter(Boolean).join('/');
        return measured(scope, node, { kind: 'handle', resource, ownership: 'own' });
      }
      case 'Alias': {
        const target = type(scope, node.getChild('Type')!);
        return target.kind === 'handle' ? target : named(target);
      }
      case 'Record':
        return named({ kind: 'record', fields: fields(scope, node) });
      case 'Variant':
        return named({ kind: 'variant', cases: members(scope, node, 'Case') });
      case 'Enum':
        return named({ kind: 'enum', cases: labels() });
      default:
        return named({ kind: 'flags', flags: labels() });
    }
  }

  function members(scope: Scope, parent: SyntaxNode, kind: string): (Member & { name: string })[] {
    const seen = new Set<string>();
    return parent.getChildren(kind).map((node) => {
      const name = nameOf(scope.source, node);
      if (seen.has(name)) fail(scope.source, node, `\`${name}\` is declared twice`);
      seen.add(name);
      const inner = node.getChild('Type');
      return { name, ...(inner && { type: type(scope, inner) }), ...docOf(scope.source, node) };
    });
  }

  function fields(scope: Scope, node: SyntaxNode): Field[] {
    return members(scope, node, 'Field') as Field[];
  }

  return { type, fields, declared, sizeOf: (each) => measureOf(each).sizeBytes };
}

interface Member {
  name?: string;
  doc?: string;
  type?: Type;
}

function membersOf(type: Type): Member[] {
  switch (type.kind) {
    case 'list':
      return [{ type: type.element }];
    case 'option':
      return [{ type: type.inner }];
    case 'tuple':
      return type.items.map((item) => ({ type: item }));
    case 'result':
      return [{ type: type.ok }, { type: type.err }];
    case 'record':
      return type.fields;
    case 'variant':
      return type.cases;
    case 'enum':
      return type.cases.map((name) => ({ name }));
    case 'flags':
      return type.flags.map((name) => ({ name }));
    case 'handle':
      return [{ name: type.resource }];
    default:
      return [];
  }
}
