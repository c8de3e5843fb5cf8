import type { Type } from '@keelson/types';
import type { Contract, Service } from '../contract';
import type { Faults } from '../faults';
import type { Definition, ServiceSyntax, TypeSyntax } from '../syntax/ast';
import { defineType } from './define';
import { createInstances } from './instances';
import { lowerType, referTo, useOf, type Resolver } from './lower';
import { declareAll, isType, type Scope } from './scope';

/** Lowers a contract, and with it `extra`, a type written outside any namespace. */
export function resolveContract(
  syntax: Definition[],
  maxNesting: number,
  faults: Faults,
  extra?: TypeSyntax,
): { contract: Contract; type?: Type } {
  const { root, declared } = declareAll(syntax, faults);
  const names = declared.map((each) => each.name);
  const resolver: Resolver = {
    faults,
    declared,
    instances: createInstances(names, maxNesting, faults),
    define: (use) => defineType(resolver, use),
    keys: new Map(),
    unknown: new Set(),
  };
  const defineAll = (generic: boolean): Map<string, Type> => {
    for (const each of declared.filter(isType)) {
      const { parameters, name } = each.syntax;
      if (parameters.length > 0 === generic) referTo(resolver, useOf(each, []), name.place);
    }
    return resolver.instances.finish();
  };

  defineAll(false);
  const services = declared.flatMap(({ syntax: each, scope }) =>
    each.kind === 'service' ? [lowerService(resolver, scope, each)] : [],
  );
  const type = extra && lowerType(resolver, { scope: root, parameters: new Map() }, extra);
  const definitions = Object.fromEntries(resolver.instances.finish());
  // Generics are also checked alone, used or not. What that defines is no part of the contract.
  checkKeys(resolver, defineAll(true));
  return { contract: { definitions, services }, type };
}

function lowerService(resolver: Resolver, scope: Scope, syntax: ServiceSyntax): Service {
  const at = { scope, parameters: new Map() };
  return {
    namespace: scope.path,
    name: syntax.name.text,
    async: syntax.async,
    ...(syntax.doc && { doc: syntax.doc }),
    methods: syntax.members.map(({ name, input, output, doc }) => ({
      name: name.text,
      input: lowerType(resolver, at, input),
      output: lowerType(resolver, at, output),
      ...(doc && { doc }),
    })),
  };
}

const KEY_KINDS: Type['kind'][] = ['string', 's64', 'f32', 'f64', 'bool', 'enum', 'any'];

function checkKeys({ keys, faults }: Resolver, definitions: Map<string, Type>): void {
  const isKey = (key: Type): boolean =>
    KEY_KINDS.includes((key.kind === 'ref' ? definitions.get(key.ref)! : key).kind);
  for (const [place, types] of keys) {
    if (types.every(isKey)) continue;
    const hint = 'keys travel as text: use a scalar, or an enum without payloads';
    faults.report(place, 'this type cannot be the key of a map', hint);
  }
}
