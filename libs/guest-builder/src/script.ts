// One source file as plain JavaScript. Types become blanks, so positions stay those of the file.
import { stripTypeScriptTypes } from 'node:module';
import { locate, type Span } from '@keelson/syntax';
import { parse, type ImportDeclaration, type Literal, type Program, type Token } from 'acorn';
import { readSource } from './files';
import { BuildError } from './job';

export interface Script {
  file: string;
  /** What the user wrote, unless types had to be compiled rather than blanked. */
  source: string;
  code: string;
  /** The module names that it imports, with the spans of their string literals. */
  requests: (Span & { specifier: string })[];
  isCommonJs: boolean;
}

const isTypeScript = (file: string): boolean => /\.m?ts$/i.test(file);

export function faultIn(
  { file, source }: Pick<Script, 'file' | 'source'>,
  { from, to }: Span,
  message: string,
  hint?: string,
): BuildError {
  return new BuildError(
    locate([{ severity: 'error', message, span: { from, to }, hint }], source, file),
  );
}

export function readScript(file: string): Script {
  let source = readSource(file);
  if (/\.json$/i.test(file)) return jsonModule(file, source);
  let code = source;
  if (isTypeScript(file)) ({ source, code } = withoutTypes(file, source));

  const tokens: Token[] = [];
  let program: Program;
  try {
    program = parse(code, { ecmaVersion: 'latest', sourceType: 'module', onToken: tokens });
  } catch (error) {
    const { pos, message } = error as SyntaxError & { pos: number };
    throw faultIn({ file, source }, { from: pos, to: pos + 1 }, asTitle(message));
  }

  const words = tokens.map((token) => code.slice(token.start, token.end));
  const counts = new Map<string, number>();
  for (const word of words) counts.set(word, (counts.get(word) ?? 0) + 1);
  const requests: Script['requests'] = [];
  const blank = (from: number, to: number): void => {
    code = code.slice(0, from) + code.slice(from, to).replace(/[^\n]/g, ' ') + code.slice(to);
  };

  for (const node of program.body) {
    const literal = 'source' in node ? (node.source as Literal | null) : null;
    if (!literal) continue;
    if (node.type === 'ImportDeclaration' && isTypeScript(file)) {
      // As TypeScript does, drop the imports that were used only as types.
      const unused = node.specifiers.filter(({ local }) => counts.get(local.name) === 1);
      if (unused.length && unused.length === node.specifiers.length) {
        blank(node.start, node.end);
        continue;
      }
      for (const specifier of unused) blank(specifier.start, endWithComma(specifier, node, code));
    }
    // JSON is staged as JavaScript, so `with { type: 'json' }` no longer holds.
    if ('attributes' in node && node.attributes.length)
      blank(literal.end, code.lastIndexOf('}', node.end - 1) + 1);
    requests.push({ specifier: String(literal.value), from: literal.start, to: literal.end });
  }

  const dynamic = words.findIndex(
    (word, at) =>
      word === 'import' &&
      words[at + 1] === '(' &&
      tokens[at]!.type.keyword &&
      /^['"]\./.test(words[at + 2] ?? ''),
  );
  if (dynamic !== -1) {
    const { start, end } = tokens[dynamic]!;
    throw faultIn(
      { file, source },
      { from: start, to: end },
      'a guest cannot load modules while it runs',
      'use an `import` statement',
    );
  }
  const isModule = program.body.some((node) => /^(Import|Export)/.test(node.type));
  const isCommonJs = !isModule && (counts.has('exports') || counts.has('require'));
  return { file, source, code, requests, isCommonJs };
}

function endWithComma(specifier: { end: number }, node: ImportDeclaration, code: string): number {
  return specifier.end + (/^\s*,/.exec(code.slice(specifier.end, node.end))?.[0].length ?? 0);
}

function jsonModule(file: string, source: string): Script {
  try {
    JSON.parse(source);
  } catch (error) {
    throw new BuildError(`${file} is not JSON: ${(error as Error).message}`);
  }
  const code = `export default JSON.parse(${JSON.stringify(source)});`;
  return { file, source, code, requests: [], isCommonJs: false };
}

function withoutTypes(file: string, source: string): { source: string; code: string } {
  let failure: NodeJS.ErrnoException | undefined;
  // Enums, namespaces and parameter properties need the second mode, which moves positions.
  for (const mode of ['strip', 'transform'] as const) {
    try {
      const code = stripTypeScriptTypes(source, { mode });
      return { source: mode === 'strip' ? source : code, code };
    } catch (error) {
      failure = error as NodeJS.ErrnoException;
      if (failure.code !== 'ERR_UNSUPPORTED_TYPESCRIPT_SYNTAX') break;
    }
  }
  // Node gives the position only as text: the line's number, then an excerpt with carets.
  const [, lineText = '1'] = /^.*:(\d+)\n/.exec(failure!.stack ?? '') ?? [];
  const [, indent = '', carets = '^'] = /^( *)(\^+)$/m.exec(failure!.stack ?? '') ?? [];
  const lines = source.split('\n');
  const start = lines
    .slice(0, Number(lineText) - 1)
    .reduce((sum, line) => sum + line.length + 1, 0);
  const from = start + Math.min(indent.length, lines[Number(lineText) - 1]?.length ?? 0);
  throw faultIn({ file, source }, { from, to: from + carets.length }, asTitle(failure!.message));
}

function asTitle(message: string): string {
  return message
    .replace(/ \(\d+:\d+\)$|\.$/, '')
    .replace(/^[A-Z](?=[a-z]* )/, (first) => first.toLowerCase());
}
