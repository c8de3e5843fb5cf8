// The bodies of structs, fieldsets and enums.
import type { Case, Field, Type } from '@keelson/types';
import { suggestion } from '../faults';
import type { EnumSyntax, Named, StructSyntax } from '../syntax/ast';
import { stepsToCopy } from './instances';
import { findUse, lowerType, UNKNOWN, type Resolver, type Use } from './lower';
import { describeKind } from './scope';

export function defineType(resolver: Resolver, use: Use): Type {
  const { syntax } = use.declared;
  const chain = chainOf(resolver, use);
  if (!chain) return UNKNOWN;
  const type = syntax.kind === 'enum' ? defineEnum(resolver, chain) : defineRecord(resolver, chain);
  return { ...type, ...docOf(resolver, syntax) };
}

function docOf(resolver: Resolver, { name, doc }: Named): { doc?: string } {
  resolver.instances.spend(name.place, stepsToCopy(name.text + (doc ?? '')));
  return doc ? { doc } : {};
}

/** A definition and all that it is built on, the furthest first. */
function chainOf(resolver: Resolver, start: Use): Use[] | undefined {
  const chain = new Map([[start.declared, start]]);
  for (const use of chain.values()) {
    const { syntax } = use.declared;
    if (syntax.kind === 'struct' || !syntax.base) break;
    const base = findUse(resolver, use, syntax.base);
    if (!base) return undefined;
    const { kind, name } = base.declared.syntax;
    if ((kind === 'enum') !== (syntax.kind === 'enum')) {
      const rule =
        syntax.kind === 'enum' ? 'an enum extends an enum' : 'a fieldset is for a struct';
      const message = `${rule}, but \`${name.text}\` is ${describeKind(base.declared)}`;
      resolver.faults.report(syntax.base.place, message);
      return undefined;
    }
    if (chain.has(base.declared)) {
      const verb = kind === 'enum' ? 'extends' : 'is a fieldset for';
      const through = base.declared === use.declared ? '' : `, through \`${name.text}\``;
      resolver.faults.report(syntax.base.place, `\`${syntax.name.text}\` ${verb} itself${through}`);
      return undefined;
    }
    chain.set(base.declared, base);
  }
  return [...chain.values()].reverse();
}

function defineEnum(resolver: Resolver, chain: Use[]): Type {
  const owners = new Map<string, EnumSyntax>();
  const cases = chain.flatMap((use) => {
    const syntax = use.declared.syntax as EnumSyntax;
    return syntax.members.map((member): Case => {
      const { text, place } = member.name;
      const owner = owners.get(text);
      if (owner) {
        const hint = `it is inherited from \`${owner.name.text}\``;
        resolver.faults.report(place, `the variant \`${text}\` is given twice`, hint);
      }
      owners.set(text, syntax);
      const payload = member.type && { type: lowerType(resolver, use, member.type) };
      return { name: text, ...payload, ...docOf(resolver, member) };
    });
  });
  return cases.some((each) => each.type)
    ? { kind: 'variant', bare: true, cases }
    : { kind: 'enum', cases: cases.map((each) => each.name) };
}

function defineRecord(resolver: Resolver, chain: Use[]): Type {
  const struct = chain[0]!;
  let owner = struct.declared.syntax;
  let members = (owner as StructSyntax).members;
  for (const { declared } of chain.slice(1)) {
    const { syntax } = declared;
    if (syntax.kind !== 'fieldset') continue;
    resolver.instances.spend(syntax.name.place, members.length >> 3);
    const available = new Map(members.map((member) => [member.name.text, member]));
    members = syntax.members.flatMap(({ name, optional, doc }) => {
      const member = available.get(name.text);
      if (member) return { ...member, optional, doc: doc ?? member.doc };
      const message = `\`${owner.name.text}\` has no field \`${name.text}\``;
      resolver.faults.report(name.place, message, suggestion(name.text, available.keys()));
      return [];
    });
    owner = syntax;
  }
  const fields = members.map((member): Field => {
    const type = lowerType(resolver, struct, member.type);
    return {
      name: member.name.text,
      type,
      ...(member.optional ? { optional: true } : type.kind === 'option' && { required: true }),
      ...docOf(resolver, member),
    };
  });
  return { kind: 'record', open: true, fields };
}
