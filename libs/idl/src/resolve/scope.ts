// The tree of namespaces, and looking names up in it.
import { suggestion, type Faults } from '../faults';
import type { Definition, Name, NamedType, ServiceSyntax, TypeDefinition } from '../syntax/ast';
import { MAX_NAME_LENGTH } from '../syntax/parse';
import { BUILTIN_NAMES } from './builtins';

export interface Scope {
  kind: 'scope';
  path: string[];
  parent?: Scope;
  members: Map<string, Scope | Declared>;
}

export interface Declared<Syntax = TypeDefinition | ServiceSyntax> {
  kind: 'declared';
  /** Dotted, as in `shop.Item`. */
  name: string;
  syntax: Syntax;
  scope: Scope;
}

export function declareAll(
  definitions: Definition[],
  faults: Faults,
): { root: Scope; declared: Declared[] } {
  const declared: Declared[] = [];
  const declare = (scope: Scope, syntax: Definition): void => {
    const { text, place } = syntax.name;
    const path = [...scope.path, text];
    const name = path.join('.');
    if (name.length > MAX_NAME_LENGTH) {
      faults.abandon(place, `with its namespaces, this name is over ${MAX_NAME_LENGTH} characters`);
    }
    const earlier = scope.members.get(text);
    if (syntax.kind === 'namespace' && earlier?.kind !== 'declared') {
      const inner = earlier ?? { kind: 'scope', path, parent: scope, members: new Map() };
      scope.members.set(text, inner);
      for (const member of syntax.members) declare(inner, member);
    } else if (earlier || syntax.kind === 'namespace') {
      faults.report(place, `\`${text}\` is defined twice`, describeEarlier(earlier!, place.file));
    } else {
      if (syntax.kind !== 'service') {
        for (const each of [syntax.name, ...syntax.parameters]) refuseBuiltin(each, faults);
        refuseRepeats(syntax.parameters, 'type parameter', faults);
      }
      const names = syntax.members.map((member) => member.name);
      refuseRepeats(names, MEMBER_WORDS[syntax.kind], faults);
      declared.push({ kind: 'declared', name, syntax, scope });
      scope.members.set(text, declared.at(-1)!);
    }
  };
  const root: Scope = { kind: 'scope', path: [], members: new Map() };
  for (const definition of definitions) declare(root, definition);
  return { root, declared };
}

const MEMBER_WORDS = { struct: 'field', fieldset: 'field', enum: 'variant', service: 'method' };

export function describeKind(member: Scope | Declared): string {
  if (member.kind === 'scope') return 'a namespace';
  return member.syntax.kind === 'enum' ? 'an enum' : `a ${member.syntax.kind}`;
}

function describeEarlier(earlier: Scope | Declared, file: string): string {
  const other = earlier.kind === 'declared' ? earlier.syntax.name.place.file : file;
  return `it is already ${describeKind(earlier)}${other === file ? '' : ` in ${other}`}`;
}

function refuseBuiltin({ text, place }: Name, faults: Faults): void {
  if (BUILTIN_NAMES.includes(text)) {
    faults.report(place, `\`${text}\` is a builtin type`, 'choose another name');
  }
}

export function refuseRepeats(names: Name[], what: string, faults: Faults): void {
  const seen = new Set<string>();
  for (const { text, place } of names) {
    if (seen.has(text)) faults.report(place, `the ${what} \`${text}\` is given twice`);
    seen.add(text);
  }
}

function descend(from: Scope, path: string[]): Scope | Declared | undefined {
  let at: Scope | Declared | undefined = from;
  for (const segment of path) {
    if (at?.kind !== 'scope') return undefined;
    at = at.members.get(segment);
  }
  return at;
}

function searched(scope: Scope, { absolute }: NamedType): Scope[] {
  const outward: Scope[] = [];
  for (let at: Scope | undefined = scope; at; at = at.parent) outward.push(at);
  return absolute ? outward.slice(-1) : outward;
}

/** The nearest type of that name, or else whatever else has the name. */
export function lookUp(scope: Scope, type: NamedType): Scope | Declared | undefined {
  const found = searched(scope, type).flatMap((at) => descend(at, type.path) ?? []);
  return found.find(isType) ?? found[0];
}

export function isType(member: Scope | Declared): member is Declared<TypeDefinition> {
  return member.kind === 'declared' && member.syntax.kind !== 'service';
}

/** What builtins are called in other languages. */
const FOREIGN_NAMES: [RegExp, string][] = [
  [/^(u?int\d*|[ius]\d+|long)$/i, 'Integer'],
  [/^(f\d+|double|number)$/i, 'Float'],
  [/^bool$/i, 'Boolean'],
  [/^(str|text)$/i, 'String'],
  [/^(list|vec|array)$/i, '[T]'],
  [/^(hash)?map$/i, '{K: V}'],
];

export function suggestType(
  scope: Scope,
  type: NamedType,
  parameters: Iterable<string>,
  declared: Declared[],
): string | undefined {
  const last = type.path.at(-1)!;
  const elsewhere = declared.find((each) => isType(each) && each.syntax.name.text === last);
  const meant =
    elsewhere?.name.replaceAll('.', '::') ??
    FOREIGN_NAMES.find(([pattern]) => pattern.test(last))?.[1];
  if (meant) return `did you mean \`${meant}\`?`;
  const prefix = type.path.slice(0, -1);
  const siblings = searched(scope, type).flatMap((at) => {
    const parent = descend(at, prefix);
    return parent?.kind === 'scope' ? [...parent.members.keys()] : [];
  });
  return suggestion(
    last,
    prefix.length ? siblings : [...parameters, ...siblings, ...BUILTIN_NAMES],
  );
}
