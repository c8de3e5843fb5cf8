// The functions that a module exports, alone or in an object, with their types in the model.
import type { ExportedFunction, Parameter } from '@keelson/types';
import { shortName, VARIABLES_INTERFACE, witNames } from '@keelson/wit';
import ts from 'typescript';
import { docOf, Faults, ownAmong, writtenType, type Site } from './site';
import { ABSENT, Lowering, membersOf, undefinable } from './types';

/** The build adds the first. An object with the second would be taken for a promise. */
const RESERVED = [shortName(VARIABLES_INTERFACE), 'then'];
const IDENTIFIER = /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u;

/** A function or an object of them. */
interface Exported {
  spelling: string;
  symbol: ts.Symbol;
  type: ts.Type;
  node: ts.Node;
}

/** Throws a `BuildError` for what cannot be in an interface. */
export function functionsOf(program: ts.Program, main: ts.SourceFile): ExportedFunction[] {
  const checker = program.getTypeChecker();
  const faults = new Faults();
  const lowering = new Lowering(program, checker, faults);

  function exported(given: ts.Symbol, outer: ts.Node): Exported[] {
    const isAlias = given.flags & ts.SymbolFlags.Alias;
    const isTypeOnly = given.declarations?.some(ts.isTypeOnlyExportDeclaration);
    const symbol = isAlias ? checker.getAliasedSymbol(given) : given;
    if (isTypeOnly || !(symbol.flags & ts.SymbolFlags.Value)) return [];
    const node = ownAmong(symbol.declarations) ?? ownAmong(given.declarations) ?? outer;
    return [{ spelling: given.name, symbol, type: checker.getTypeOfSymbol(symbol), node }];
  }

  /** Of an object literal or a namespace. Other objects, such as a `Map`, are the guest's own. */
  function functionsIn({ symbol, type, node }: Exported): Exported[] {
    const declaration = symbol.valueDeclaration;
    let value = declaration && ts.isVariableDeclaration(declaration) && declaration.initializer;
    while (value && (ts.isSatisfiesExpression(value) || ts.isAsExpression(value)))
      value = value.expression;
    const isLiteral = value ? ts.isObjectLiteralExpression(value) : false;
    const isHolder =
      isLiteral ||
      symbol.flags & ts.SymbolFlags.ValueModule ||
      (type.getSymbol()?.flags ?? 0) & ts.SymbolFlags.ObjectLiteral;
    if (!isHolder || symbol.flags & ts.SymbolFlags.Class || checker.isArrayLikeType(type))
      return [];
    return type
      .getProperties()
      .flatMap((each) => exported(each, node))
      .filter(isFunction);
  }

  /** Journals hold these names, so none may depend on the order of the exports. */
  function named(all: Exported[]): [string, Exported][] {
    const owners = new Map(RESERVED.map((name) => [name.replaceAll('-', ''), '']));
    return all.map((each) => {
      const { spelling, node } = each;
      const name = witNames([spelling])[0]!;
      const other = owners.get(name.replaceAll('-', ''));
      const clash = other ? `is the same as \`${other}\` in WIT` : 'is reserved';
      const fault = IDENTIFIER.test(spelling)
        ? other !== undefined && clash
        : 'is not an identifier';
      if (fault) faults.add(nameIn(node), `the name \`${spelling}\` ${fault}`, 'rename it');
      owners.set(name.replaceAll('-', ''), spelling);
      return [name, each];
    });
  }

  function parametersOf(symbol: ts.Symbol, func: Exported): Parameter[] {
    const declaration = symbol.valueDeclaration as ts.ParameterDeclaration | undefined;
    const node = ownAmong([declaration]) ?? func.node;
    const lower = (name: string, type: ts.Type, isOptional: boolean): Parameter => {
      const root = `the parameter \`${name}\` of \`${func.spelling}\``;
      const lowered = lowering.typeOf(type, { node, root, path: [], isResult: false });
      const optional = isOptional || (lowered.kind === 'option' && lowered.inGuest);
      return {
        name,
        ...(optional ? { type: undefinable(lowered), optional: true } : { type: lowered }),
      };
    };
    const type = checker.getTypeOfSymbol(symbol);
    if (!declaration?.dotDotDotToken) {
      const isOptional =
        declaration && (declaration.initializer || checker.isOptionalParameter(declaration));
      const name = /^__\d+$/.test(symbol.name) ? 'input' : symbol.name;
      return [{ ...lower(name, type, Boolean(isOptional)), ...docOf(checker, symbol) }];
    }
    // A function that wraps another has that one's parameters as a tuple.
    const tuple = checker.isTupleType(type) && (type as ts.TupleTypeReference);
    if (tuple && !(tuple.target.combinedFlags & ts.ElementFlags.Variable)) {
      const { labeledElementDeclarations: labels, minLength } = tuple.target;
      return checker.getTypeArguments(tuple).map((each, at) => {
        const label = labels?.[at]?.name;
        return lower(label && ts.isIdentifier(label) ? label.text : 'input', each, at >= minLength);
      });
    }
    const message = `\`${func.spelling}\` takes any number of arguments, which WIT does not allow`;
    faults.add(nameIn(node), message, 'take an array');
    return [];
  }

  function signatureOf(func: Exported): Pick<ExportedFunction, 'params' | 'result' | 'doc'> {
    const { spelling, symbol, type } = func;
    const [signature, overload] = type.getCallSignatures() as [ts.Signature, ts.Signature?];
    if (overload)
      faults.add(
        nameIn(func.node),
        `\`${spelling}\` has overloads`,
        'export one function for each',
      );
    const params = signature.parameters.flatMap((each) => parametersOf(each, func));
    params.forEach((param, at) => {
      while (params.slice(0, at).some(({ name }) => name === param.name)) param.name += at + 1;
    });
    const returned = checker.getAwaitedType(signature.getReturnType()) ?? signature.getReturnType();
    const written = ownAmong([signature.declaration]);
    const node = written && ts.isTypeNode(writtenType(written)) ? written : func.node;
    const site: Site = { node, root: `the result of \`${spelling}\``, path: [], isResult: true };
    const isEmpty = membersOf(returned).every(({ flags }) => flags & (ABSENT | ts.TypeFlags.Never));
    return {
      params,
      ...(!isEmpty && { result: lowering.typeOf(returned, site) }),
      ...docOf(checker, symbol, signature),
    };
  }

  const module = checker.getSymbolAtLocation(main);
  const all = (module ? checker.getExportsOfModule(module) : [])
    .flatMap((each) => exported(each, main))
    .filter(({ spelling }) => spelling !== 'default' && spelling !== 'migrations')
    .sort((left, right) => placeOf(left.node) - placeOf(right.node));
  const offered = all.filter((each) => isFunction(each) || functionsIn(each).length > 0);
  const functions = named(offered).flatMap(([name, each]): ExportedFunction[] => {
    const { spelling } = each;
    if (isFunction(each))
      return [
        { name, path: [name], kind: 'function', member: name, spelling, ...signatureOf(each) },
      ];
    return named(functionsIn(each)).map(([member, func]) => ({
      name: `${name}/${member}`,
      path: [name, member],
      kind: 'function',
      interface: name,
      member,
      spelling: `${spelling}.${func.spelling}`,
      ...signatureOf(func),
    }));
  });
  faults.throwAny();
  return functions;

  /** The checker lists functions before variables. */
  function placeOf(node: ts.Node): number {
    return node.getSourceFile() === main ? node.pos : main.end;
  }
}

const isFunction = ({ type }: Exported): boolean => type.getCallSignatures().length > 0;

const nameIn = (node: ts.Node): ts.Node => (node as ts.NamedDeclaration).name ?? node;
