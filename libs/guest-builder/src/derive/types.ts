// From a type of TypeScript's to the type model.
import { shorten, type Field, type Literal, type Type, type TypeOf } from '@keelson/types';
import ts from 'typescript';
import { primitiveOf, typeOfLiterals, typeOfPrimitives } from './primitives';
import { docOf, ownAmong, writtenType, type Faults, type Site } from './site';

/** With the two levels that each may take in WIT, this is within its limit. */
const MAX_DEPTH = 12;
/** The model writes a type out wherever it is used. */
const MAX_PARTS = 30_000;

const { TypeFlags, SymbolFlags } = ts;
export const ABSENT = TypeFlags.Undefined | TypeFlags.Void;
/** Stands for a type that was refused, while the rest is looked at. */
const REFUSED: Type = { kind: 'any' };

const INSTEAD: [RegExp, string][] = [
  [/^(Readonly|Weak)?Map$/, 'use a `Record<string, T>`, or an array of pairs'],
  [/^(Readonly|Weak)?Set$|Generator$|Iterator$|Iterable$/, 'use an array'],
  [/^(Shared)?ArrayBuffer$|^Buffer$|^Blob$/, 'use a `Uint8Array`'],
  [/\d+(Clamped)?Array$/, 'use an array of numbers, or a `Uint8Array`'],
  [/^Promise$/, 'only a whole result may be a promise; await this one'],
];

export const membersOf = (type: ts.Type): ts.Type[] => (type.isUnion() ? type.types : [type]);

export function undefinable(type: Type): Type {
  return {
    kind: 'option',
    inner: type.kind === 'option' ? type.inner : type,
    inGuest: 'undefined',
  };
}

export class Lowering {
  /** The types that enclose the one at hand. */
  readonly #open: ts.Type[] = [];
  #parts = 0;

  constructor(
    private readonly program: ts.Program,
    private readonly checker: ts.TypeChecker,
    private readonly faults: Faults,
  ) {}

  typeOf(type: ts.Type, site: Site): Type {
    const all = membersOf(type);
    if ((this.#parts += all.length) > MAX_PARTS) {
      const message = `the interface has more than ${MAX_PARTS} parts when written out in full`;
      this.faults.add(writtenType(site.node), message, 'use `unknown` for a large value');
      this.faults.throwAny();
    }
    if (type.flags & TypeFlags.Unknown) return { kind: 'any' };
    if (type.flags & TypeFlags.Any) return this.#refuseAny(site);
    if (type.flags & TypeFlags.Null) return { kind: 'unit' };
    const members = all.filter(
      ({ flags }) => !(flags & (ABSENT | TypeFlags.Null | TypeFlags.Never)),
    );
    if (members.length === 0 && all.some(({ flags }) => flags & TypeFlags.Null))
      return undefinable({ kind: 'unit' });
    if (members.length === 0)
      return this.#refuse(type, site, 'has no values', 'write its type out');

    const present = members.length === 1 ? members[0]! : this.checker.getNonNullableType(type);
    const inner = this.#named(present, members, site);
    if (members.length === all.length) return inner;
    return all.some(({ flags }) => flags & ABSENT) ? undefinable(inner) : { kind: 'option', inner };
  }

  #named(type: ts.Type, members: ts.Type[], site: Site): Type {
    const symbol = this.#symbolFor(type, site);
    const declaration = ownAmong(symbol?.declarations);
    const text = (declaration ?? writtenType(site.node)).getText();
    const lowered = this.#structure(type, members, site, text);
    if (!declaration) return lowered;
    const isNamed = ['record', 'union', 'enum'].includes(lowered.kind);
    return { ...lowered, ...(isNamed && { name: symbol!.name }), ...docOf(this.checker, symbol) };
  }

  /** The checker forgets many aliases, such as one of `z.infer<…>`. The source still has them. */
  #symbolFor(type: ts.Type, { node }: Site): ts.Symbol | undefined {
    const { checker } = this;
    const search = (each: ts.Node): ts.Symbol | undefined => {
      const isIt =
        ts.isTypeReferenceNode(each) &&
        !each.typeArguments &&
        checker.getNonNullableType(checker.getTypeFromTypeNode(each)) === type;
      if (!isIt) return ts.isTypeLiteralNode(each) ? undefined : ts.forEachChild(each, search);
      const symbol = checker.getSymbolAtLocation(each.typeName);
      return symbol && symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    };
    const named = SymbolFlags.TypeAlias | SymbolFlags.Interface | SymbolFlags.Enum;
    return [search(writtenType(node)), type.aliasSymbol, type.getSymbol()].find(
      (symbol) => symbol && symbol.flags & named && ownAmong(symbol.declarations),
    );
  }

  /** `text` is the source that declares the type. */
  #structure(type: ts.Type, members: ts.Type[], site: Site, text: string): Type {
    const primitives = members.flatMap((each) => primitiveOf(this.checker, each) ?? []);
    if (primitives.length > 0) {
      const isOneSort = primitives.every(({ sort }) => sort === primitives[0]!.sort);
      if (primitives.length < members.length || !isOneSort) return this.#refuseUnion(type, site);
      return typeOfPrimitives(inWrittenOrder(primitives, text));
    }
    if (this.#open.includes(type)) {
      const hint = 'refer to it by an id, or use `unknown`';
      return this.#refuse(type, site, 'contains itself, which WIT does not allow', hint);
    }
    if (this.#open.length >= MAX_DEPTH)
      return this.#refuse(type, site, `is nested more than ${MAX_DEPTH} deep`);
    this.#open.push(type);
    const lowered =
      members.length > 1 ? this.#union(type, members, site, text) : this.#object(type, site);
    this.#open.pop();
    return lowered;
  }

  #object(type: ts.Type, site: Site): Type {
    const { checker } = this;
    if (checker.isTupleType(type)) {
      const items = checker.getTypeArguments(type as ts.TypeReference);
      const { minLength } = (type as ts.TupleTypeReference).target;
      if (items.length === 0 || minLength < items.length)
        return this.#refuse(type, site, 'is not a tuple of one length above 0', 'use an array');
      return { kind: 'tuple', items: items.map((item) => this.typeOf(item, site)) };
    }
    if (checker.isArrayType(type)) {
      const element = this.typeOf(checker.getTypeArguments(type as ts.TypeReference)[0]!, site);
      return { kind: 'list', element, ...(element.kind === 'u8' && { inGuest: 'Array' }) };
    }
    const builtIn = this.#builtInName(type);
    if (builtIn === 'Uint8Array') return { kind: 'list', element: { kind: 'u8' } };
    if (builtIn === 'Date') return { kind: 'string', format: 'date-time', inGuest: 'Date' };
    const refusal = this.#whyNoData(type);
    if (refusal) return this.#refuse(type, site, ...refusal);

    const [index, ...others] = checker.getIndexInfosOfType(type);
    if (!index) return this.#record(type, site);
    if (others.length > 0 || propertiesOf(type).length > 0) {
      const hint = 'put the other keys in a field of their own';
      return this.#refuse(type, site, 'has both fields and an index signature', hint);
    }
    return { kind: 'map', key: { kind: 'string' }, value: this.typeOf(index.type, site) };
  }

  #builtInName({ symbol }: ts.Type): string | undefined {
    const isBuiltIn = (symbol as ts.Symbol | undefined)?.declarations?.some((each) =>
      this.program.isSourceFileDefaultLibrary(each.getSourceFile()),
    );
    return isBuiltIn ? symbol.name : undefined;
  }

  #whyNoData(type: ts.Type): [reason: string, hint?: string] | undefined {
    const isCallable = (each: ts.Type): boolean =>
      each.getCallSignatures().length + each.getConstructSignatures().length > 0;
    if (type.flags & TypeFlags.Instantiable)
      return ['depends on a type parameter', 'export a function that is not generic'];
    if (type.flags & TypeFlags.ESSymbolLike) return ['is not data'];
    if (isCallable(type)) return ['is a function', 'only data can be passed'];
    const symbol = type.getSymbol();
    const plain = 'use a plain object, with no methods';
    if (symbol && symbol.flags & SymbolFlags.Class) return ['is a class', plain];
    const isForeign = symbol && !ownAmong(symbol.declarations);
    if (isForeign && type.getProperties().some(({ flags }) => flags & SymbolFlags.Method)) {
      const [, hint = plain] = INSTEAD.find(([names]) => names.test(symbol.name)) ?? [];
      return ['is not plain data', hint];
    }
    return undefined;
  }

  /** `tag` replaces the type of one field. */
  #record(type: ts.Type, site: Site, tag?: Field): Type {
    const fields = propertiesOf(type).flatMap((property): Field[] => {
      const { name } = property;
      const doc = docOf(this.checker, property);
      if (name === tag?.name) return [{ ...tag, ...doc }];
      const declared = this.checker.getTypeOfSymbol(property);
      const members = membersOf(declared);
      // The checker gives each object of an inferred union the others' fields, as `undefined`.
      if (members.every(({ flags }) => flags & ABSENT)) return [];
      const node = ownAmong(property.declarations) ?? site.node;
      const lowered = this.typeOf(declared, { ...site, node, path: [...site.path, name] });
      const optional =
        property.flags & SymbolFlags.Optional || members.some(({ flags }) => flags & ABSENT);
      if (!optional) return [{ name, type: lowered, ...doc }];
      // Where `null` is allowed too, it is not the same as leaving the field out.
      const isNullable =
        lowered.kind === 'option' && members.some(({ flags }) => flags & TypeFlags.Null);
      const own: Type = isNullable ? { kind: 'option', inner: lowered.inner } : lowered;
      return [{ name, type: own, optional: true, ...doc }];
    });
    if (fields.length > 0) return { kind: 'record', fields };
    return this.#refuse(type, site, 'has no fields', 'list them, or use `unknown` for any JSON');
  }

  #union(type: ts.Type, members: ts.Type[], site: Site, text: string): Type {
    const { checker } = this;
    const isRecord = (each: ts.Type): boolean =>
      !checker.isArrayLikeType(each) &&
      !this.#whyNoData(each) &&
      checker.getIndexInfosOfType(each).length === 0;
    if (!members.every(isRecord)) return this.#refuseUnion(type, site);
    for (const { name } of propertiesOf(members[0]!)) {
      const tagged = this.#taggedBy(name, members);
      if (!tagged) continue;
      const cases = inWrittenOrder(tagged, text).map(({ literal, member }) => {
        const record = this.#record(member, site, { name, type: typeOfLiterals([literal]) });
        const symbol = member.aliasSymbol ?? member.getSymbol();
        return { ...record, ...(ownAmong(symbol?.declarations) && docOf(checker, symbol)) };
      });
      return { kind: 'union', tag: name, cases: cases as TypeOf<'record'>[] };
    }
    // What a function infers from several `return`s has no tag, but each case has every field.
    const shared = propertiesOf(type).length;
    const isAlike = members.every((each) => propertiesOf(each).length === shared);
    return site.isResult && isAlike ? this.#record(type, site) : this.#refuseUnion(type, site);
  }

  /** Each value of a field with the member that has it, if that field tells the members apart. */
  #taggedBy(name: string, members: ts.Type[]): { literal: Literal; member: ts.Type }[] | undefined {
    const tagged = members.flatMap((member) => {
      const property = member.getProperty(name);
      const values = property ? membersOf(this.checker.getTypeOfSymbol(property)) : [undefined];
      return values.map((each) => ({
        literal: (each && primitiveOf(this.checker, each)?.literal)!,
        member,
      }));
    });
    const literals = tagged.map(({ literal }) => literal);
    const isTag =
      literals.every((each) => each !== undefined && typeof each === typeof literals[0]) &&
      new Set(literals).size === literals.length;
    return isTag ? tagged : undefined;
  }

  #refuseUnion(type: ts.Type, site: Site): Type {
    const hint = "make each case an object with a tag, such as `{ kind: 'text'; text: string }`";
    return this.#refuse(type, site, 'is a union with no field that tells its cases apart', hint);
  }

  #refuseAny(site: Site): Type {
    const written = writtenType(site.node);
    const hasAny = (node: ts.Node): boolean | undefined =>
      node.kind === ts.SyntaxKind.AnyKeyword || ts.forEachChild(node, hasAny);
    const hint = hasAny(written)
      ? 'write its type, or `unknown` for any JSON'
      : ts.isTypeNode(written) && !ts.isIdentifier(written)
        ? 'is each name here declared or imported, and does its package have types?'
        : site.isResult
          ? "write the function's return type"
          : 'write its type';
    this.faults.add(written, `${placeOf(site)} has no known type`, hint);
    return REFUSED;
  }

  #refuse(type: ts.Type, site: Site, reason: string, hint?: string): Type {
    const printed = shorten(this.checker.typeToString(type));
    const message = `${placeOf(site)} cannot cross the interface: \`${printed}\` ${reason}`;
    this.faults.add(writtenType(site.node), message, hint);
    return REFUSED;
  }
}

const placeOf = ({ root, path }: Site): string =>
  path.length > 0 ? `\`${path.join('.')}\` in ${root}` : root;

/** Without those whose keys are symbols, which brand a type and are no part of its data. */
const propertiesOf = (type: ts.Type): ts.Symbol[] =>
  type.getProperties().filter(({ escapedName }) => !(escapedName as string).startsWith('__@'));

const LITERAL = /(['"])(.{0,200}?)\1|-?\b[\d.]+|true|false/g;

/** The checker has a union's members in the order in which it first met them, anywhere. */
function inWrittenOrder<Each extends { literal?: Literal }>(all: Each[], text: string): Each[] {
  const written = Array.from(text.matchAll(LITERAL), ([whole, , quoted]) => quoted ?? whole);
  const places = new Map(written.map((word, at) => [word, at] as const).reverse());
  const rankOf = ({ literal }: Each): number => places.get(String(literal)) ?? written.length;
  return all.toSorted((left, right) => rankOf(left) - rankOf(right));
}
