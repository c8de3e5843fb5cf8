// A guest as TypeScript's checker sees it. Parsed files are kept from one build to the next.
import { statSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import { LRUCache } from 'lru-cache';
import ts from 'typescript';
import { declarationsOf, isWrittenByKeelson } from '../declarations';
import { isInPackage, readSource, settingsFileFor } from '../files';
import { NUMBER_TYPES, numberType } from '../worker-module';

const MAX_KEPT_FILES = 5_000;
/** It is on no disk. */
const OWN_DECLARATIONS = '/keelson-guest.d.ts';

/** Whatever the project says: without `strict`, the checker forgets `null` and `undefined`. */
const OPTIONS: ts.CompilerOptions = {
  strict: true,
  strictNullChecks: true,
  target: ts.ScriptTarget.ESNext,
  module: ts.ModuleKind.Preserve,
  moduleResolution: ts.ModuleResolutionKind.Bundler,
  moduleDetection: ts.ModuleDetectionKind.Force,
  lib: ['lib.esnext.d.ts'],
  noLib: false,
  libReplacement: false,
  allowJs: true,
  allowImportingTsExtensions: true,
  resolveJsonModule: true,
  jsx: ts.JsxEmit.Preserve,
  noEmit: true,
};

const parsed = new LRUCache<string, { stamp: string; file: ts.SourceFile }>({
  max: MAX_KEPT_FILES,
});

/** `main` is the real path of the guest's main module. */
export function programOf(main: string): ts.Program {
  const project = projectOf(dirname(main));
  const types = (project?.options.types ?? []).filter((name) => name !== 'keelson/guest');
  const options = { ...project?.options, ...OPTIONS, types };
  const declarations = (project?.fileNames ?? []).filter(
    (file) => /\.d\.[cm]?ts$/.test(file) && !isWrittenByKeelson(readOwn(file)),
  );
  const host = ts.createCompilerHost(options);
  host.getCurrentDirectory = () => dirname(main);
  host.getSourceFile = sourceFileOf;
  return ts.createProgram([OWN_DECLARATIONS, main, ...declarations], options, host);
}

/** What is wrong in the file is for the bundler and the user's own `tsc` to say. */
function projectOf(folder: string): ts.ParsedCommandLine | undefined {
  const file = settingsFileFor(folder);
  const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic() {} };
  return file === undefined ? undefined : ts.getParsedCommandLineOfConfigFile(file, {}, host);
}

export const isOwnFile = ({ fileName }: ts.SourceFile): boolean =>
  fileName !== OWN_DECLARATIONS && !isInPackage(fileName);

export const readOwn = (path: string): string => readSource(relative('.', path));

function sourceFileOf(
  path: string,
  options: ts.ScriptTarget | ts.CreateSourceFileOptions,
): ts.SourceFile | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (path !== OWN_DECLARATIONS && !stats?.isFile()) return undefined;
  // Two saves can have the same time and size.
  const own = path === OWN_DECLARATIONS ? ownDeclarations() : !isInPackage(path) && readOwn(path);
  const stamp = own === false ? `${stats!.ctimeMs} ${stats!.size}` : own;
  const known = parsed.get(path);
  if (known?.stamp === stamp) return known.file;

  const isLibrary = dirname(path) === dirname(ts.getDefaultLibFilePath(OPTIONS));
  const file = ts.createSourceFile(
    path,
    own === false ? (ts.sys.readFile(path) ?? '') : withWidths(own),
    {
      ...(options as ts.CreateSourceFileOptions),
      // The libraries are mostly comments, which no interface shows.
      jsDocParsingMode: isLibrary ? ts.JSDocParsingMode.ParseNone : ts.JSDocParsingMode.ParseAll,
    },
  );
  parsed.set(path, { stamp, file });
  return file;
}

/** It is as long as `number` and `bigint`, so that no position in a file moves. */
const standInFor = (name: string): string => `$${name.padStart(5, '_')}`;

function ownDeclarations(): string {
  const standIns = NUMBER_TYPES.map((name) => `type ${standInFor(name)} = ${numberType(name)};`);
  return declarationsOf(undefined, 'quickjs') + standIns.join('\n');
}

/** The checker keeps no trace of a user's own `type u32 = number`, so it is given Keelson's. */
function withWidths(text: string): string {
  return text.replace(
    /(?<=\btype\s{1,9}([usf]\d\d?)\s{0,9}=\s{0,9})(?:number|bigint)\b/g,
    (base, name: string) =>
      NUMBER_TYPES.includes(name) && numberType(name).startsWith(base) ? standInFor(name) : base,
  );
}
