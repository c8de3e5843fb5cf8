// From a type as it is written to the type model.
import { shorten, type Type } from '@keelson/types';
import type { Faults } from '../faults';
import type { NamedType, Place, TypeDefinition, TypeSyntax } from '../syntax/ast';
import { BUILTIN_NAMES, SCALARS } from './builtins';
import { stepsToCopy, type Instances } from './instances';
import { applyOptions } from './options';
import { describeKind, isType, lookUp, suggestType, type Declared, type Scope } from './scope';

export interface Resolver {
  faults: Faults;
  instances: Instances;
  declared: Declared[];
  define(use: Use): Type;
  /** Map keys, to be checked once every enum is defined. */
  keys: Map<Place, Type[]>;
  /** Names already reported as unknown. Looking for a suggestion is costly. */
  unknown: Set<NamedType>;
}

/** Where a type is written: its namespace, and what each type parameter stands for. */
export interface Surroundings {
  scope: Scope;
  parameters: ReadonlyMap<string, Type>;
}

/** A struct, fieldset or enum with its arguments. */
export interface Use extends Surroundings {
  declared: Declared<TypeDefinition>;
}

/** Stands in for a faulty type, and for a parameter while its generic is checked alone. */
export const UNKNOWN: Type = { kind: 'any' };

export function lowerType(resolver: Resolver, at: Surroundings, syntax: TypeSyntax): Type {
  const { options, place } = syntax;
  const help = options.map(({ value }) => (value.kind === 'string' ? value.value : '')).join();
  resolver.instances.spend(place, 1 + options.length + stepsToCopy(help));
  return applyOptions(lowerForm(resolver, at, syntax), options, resolver.faults);
}

function lowerForm(resolver: Resolver, at: Surroundings, syntax: TypeSyntax): Type {
  if (syntax.kind === 'array') {
    return { kind: 'list', element: lowerType(resolver, at, syntax.element) };
  }
  if (syntax.kind === 'map') {
    const key = lowerType(resolver, at, syntax.key);
    if (!resolver.keys.has(syntax.key.place)) resolver.keys.set(syntax.key.place, []);
    resolver.keys.get(syntax.key.place)!.push(key);
    return { kind: 'map', key, value: lowerType(resolver, at, syntax.value) };
  }
  const name = simpleName(syntax);
  const parameter = at.parameters.get(name);
  if (parameter) resolver.instances.spend(syntax.place, stepsToCopy(parameter));
  const plain = parameter ?? SCALARS.get(name);
  if (plain) return lowerArguments(resolver, at, syntax, 0) ? plain : UNKNOWN;
  if (name === 'Nullable' || (name === 'Option' && !lookUp(at.scope, syntax))) {
    const [inner = UNKNOWN] = lowerArguments(resolver, at, syntax, 1) ?? [];
    // JSON has one null, so a type that holds it already gains nothing.
    return inner.kind === 'option' || inner.kind === 'unit' ? inner : { kind: 'option', inner };
  }
  if (name === 'Result') {
    const [ok = UNKNOWN, err = UNKNOWN] = lowerArguments(resolver, at, syntax, 2) ?? [];
    const cases = [
      { name: 'Ok', type: ok },
      { name: 'Err', type: err },
    ];
    const define = (): Type => ({ kind: 'variant', bare: true, cases });
    return resolver.instances.refer(name, [ok, err], syntax.place, define);
  }
  const use = findUse(resolver, at, syntax);
  return use ? referTo(resolver, use, syntax.place) : UNKNOWN;
}

export function referTo(resolver: Resolver, use: Use, place: Place): Type {
  const args = [...use.parameters.values()];
  return resolver.instances.refer(use.declared.name, args, place, () => resolver.define(use));
}

export function useOf(declared: Declared<TypeDefinition>, args: Type[]): Use {
  const { parameters } = declared.syntax;
  return {
    declared,
    scope: declared.scope,
    parameters: new Map(parameters.map(({ text }, index) => [text, args[index] ?? UNKNOWN])),
  };
}

/** The definition that a name refers to. Reports why if there is none. */
export function findUse(resolver: Resolver, at: Surroundings, syntax: NamedType): Use | undefined {
  const { faults, unknown, declared } = resolver;
  resolver.instances.spend(syntax.place, 1 + ((at.scope.path.length * syntax.path.length) >> 3));
  const written = shorten((syntax.absolute ? '::' : '') + syntax.path.join('::'));
  const found = lookUp(at.scope, syntax);
  if (BUILTIN_NAMES.includes(written) || at.parameters.has(written)) {
    faults.report(syntax.place, `\`${written}\` is not a struct or enum of this contract`);
  } else if (found && isType(found)) {
    const args = lowerArguments(resolver, at, syntax, found.syntax.parameters.length);
    return args && useOf(found, args);
  } else if (found) {
    faults.report(syntax.place, `\`${written}\` is ${describeKind(found)}, not a type`);
  } else if (!unknown.has(syntax)) {
    unknown.add(syntax);
    const hint = suggestType(at.scope, syntax, at.parameters.keys(), declared);
    faults.report(syntax.place, `unknown type \`${written}\``, hint);
  }
  return undefined;
}

function simpleName({ absolute, path }: NamedType): string {
  return absolute || path.length > 1 ? '' : path[0]!;
}

function lowerArguments(
  resolver: Resolver,
  at: Surroundings,
  { args, path, place }: NamedType,
  count: number,
): Type[] | undefined {
  const types = args.map((arg) => lowerType(resolver, at, arg));
  if (types.length === count) return types;
  const wanted = `${count || 'no'} type argument${count === 1 ? '' : 's'}`;
  resolver.faults.report(place, `\`${path.at(-1)}\` takes ${wanted}, but has ${types.length}`);
  return undefined;
}
