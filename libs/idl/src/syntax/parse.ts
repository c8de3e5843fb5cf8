// From a Lezer tree to the syntax in `ast.ts`.
import { childrenOf, textOf } from '@keelson/syntax';
import type { SyntaxNode } from '@lezer/common';
import type { Faults } from '../faults';
import type * as Ast from './ast';
import { parseStrictly } from './strict-parse';

export const MAX_NAME_LENGTH = 255;
const MAX_NUMERAL_LENGTH = 100;
const ESCAPES: Record<string, string> = { '\\': '\\', '"': '"', n: '\n' };

export interface SourceFile {
  file: string;
  source: string;
  faults: Faults;
}

export function parseDocument(input: SourceFile, maxNesting: number): Ast.Document {
  const { file, source, faults } = input;
  const root = parseStrictly('Document', file, source, maxNesting, faults).topNode;
  const version = root.getChild('Version')?.getChild('Float');
  if (version && textOf(source, version) !== '1.0') {
    faults.report(placeOf(input, version), 'the only version of the language is 1.0');
  }
  const includes = root.getChildren('Include').map((include) => {
    const bare = include.getChild('FilePath');
    const path = bare ?? include.getChild('String')!;
    return {
      text: bare ? textOf(source, path) : readString(input, path),
      place: placeOf(input, path),
    };
  });
  return { includes, definitions: readDefinitions(input, root) };
}

export function parseType(input: SourceFile, maxNesting: number): Ast.TypeSyntax {
  const tree = parseStrictly('TypeExpression', input.file, input.source, maxNesting, input.faults);
  return readType(input, tree.topNode.getChild('Type')!);
}

function placeOf({ file }: SourceFile, { from, to }: SyntaxNode): Ast.Place {
  return { file, from, to };
}

function readName(input: SourceFile, node: SyntaxNode): Ast.Name {
  const place = placeOf(input, node);
  if (node.to - node.from > MAX_NAME_LENGTH) {
    input.faults.abandon(place, `this name is longer than ${MAX_NAME_LENGTH} characters`);
  }
  return { text: textOf(input.source, node), place };
}

function readNamed(input: SourceFile, node: SyntaxNode, nameNode: string): Ast.Named {
  const lines: string[] = [];
  for (let above = node.prevSibling; above?.type.isSkipped; above = above.prevSibling) {
    const line = /^\/\/\/(?!\/) ?(.*)/s.exec(textOf(input.source, above))?.[1];
    if (line !== undefined) lines.push(line.trimEnd());
  }
  const doc = lines.reverse().join('\n').trim();
  return { name: readName(input, node.getChild(nameNode)!), ...(doc && { doc }) };
}

function readDefinitions(input: SourceFile, parent: SyntaxNode): Ast.Definition[] {
  return childrenOf(parent).flatMap((node) => readDefinition(input, node) ?? []);
}

function readDefinition(input: SourceFile, node: SyntaxNode): Ast.Definition | undefined {
  const named = (): Ast.Named => readNamed(input, node, 'TypeName');
  const parameters = (): Ast.Name[] =>
    (node.getChild('TypeParameters')?.getChildren('TypeName') ?? []).map((each) =>
      readName(input, each),
    );
  const field = (each: SyntaxNode): Ast.Named & { optional: boolean } => ({
    ...readNamed(input, each, 'FieldName'),
    optional: each.getChild('Optional') !== null,
  });
  switch (node.name) {
    case 'Namespace': {
      const members = readDefinitions(input, node);
      return { kind: 'namespace', ...readNamed(input, node, 'NamespaceName'), members };
    }
    case 'Struct': {
      const members = node
        .getChildren('Field')
        .map((each) => ({ ...field(each), type: readTypes(input, each)[0]! }));
      return { kind: 'struct', ...named(), parameters: parameters(), members };
    }
    case 'Fieldset': {
      const base = readNamedType(input, node.getChild('NamedType')!);
      const members = node.getChildren('Pick').map(field);
      return { kind: 'fieldset', ...named(), parameters: [], base, members };
    }
    case 'Enum': {
      const parent = node.getChild('NamedType');
      const base = parent ? readNamedType(input, parent) : undefined;
      const members = node.getChildren('Variant').map((each) => ({
        ...readNamed(input, each, 'VariantName'),
        type: readTypes(input, each)[0],
      }));
      return { kind: 'enum', ...named(), parameters: parameters(), base, members };
    }
    case 'Service': {
      const members = node.getChildren('Method').map((each) => {
        const types = readTypes(input, each);
        return { ...readNamed(input, each, 'MethodName'), input: types[0]!, output: types[1]! };
      });
      return { kind: 'service', ...named(), async: node.getChild('async') !== null, members };
    }
    default:
      return undefined;
  }
}

function readTypes(input: SourceFile, parent: SyntaxNode): Ast.TypeSyntax[] {
  return parent.getChildren('Type').map((each) => readType(input, each));
}

function readType(input: SourceFile, node: SyntaxNode): Ast.TypeSyntax {
  const options = node.getChildren('Option').map((option) => ({
    name: readName(input, option.firstChild!),
    value: readLiteral(input, option.lastChild!),
  }));
  const form = node.firstChild!;
  if (form.name === 'NamedType') return { ...readNamedType(input, form), options };
  const place = placeOf(input, form);
  const [first, second] = readTypes(input, form);
  return second
    ? { kind: 'map', key: first!, value: second, options, place }
    : { kind: 'array', element: first!, options, place };
}

function readNamedType(input: SourceFile, node: SyntaxNode): Ast.NamedType {
  const path = node.firstChild!;
  return {
    kind: 'named',
    absolute: path.firstChild!.name === '::',
    path: path.getChildren('TypeName').map((each) => readName(input, each).text),
    args: readTypes(input, node),
    place: placeOf(input, path),
  };
}

function readLiteral(input: SourceFile, node: SyntaxNode): Ast.Literal {
  const place = placeOf(input, node);
  switch (node.name) {
    case 'Boolean':
      return { kind: 'boolean', value: textOf(input.source, node) === 'true', place };
    case 'String':
      return { kind: 'string', value: readString(input, node), place };
    case 'Range': {
      const [min, max] = [node.firstChild!, node.lastChild!].map((end) =>
        end.name === '..' ? undefined : readNumeral(input, end),
      );
      return { kind: 'range', min, max, place };
    }
    default:
      return { kind: 'number', value: readNumeral(input, node), place };
  }
}

function readNumeral(input: SourceFile, node: SyntaxNode): Ast.Numeral {
  const text = textOf(input.source, node);
  if (text.length > MAX_NUMERAL_LENGTH) {
    const message = `this number is longer than ${MAX_NUMERAL_LENGTH} characters`;
    input.faults.abandon(placeOf(input, node), message);
  }
  if (node.name === 'Float') return Number(text) + 0;
  const magnitude = BigInt(text.replace(/^[+-]/, ''));
  return text.startsWith('-') ? -magnitude : magnitude;
}

function readString({ file, source, faults }: SourceFile, node: SyntaxNode): string {
  const start = node.from + 1;
  return source
    .slice(start, node.to - 1)
    .replace(/\\(.)/gsu, (whole, escaped: string, at: number) => {
      const place = { file, from: start + at, to: start + at + whole.length };
      const meaning = ESCAPES[escaped];
      if (!meaning)
        faults.report(place, 'unknown escape', 'the escapes are `\\\\`, `\\"` and `\\n`');
      return meaning ?? whole;
    });
}
