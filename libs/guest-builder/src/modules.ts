// Copies a guest's modules into one folder as plain JavaScript that imports by relative path alone.
// Both engines link such modules themselves, so no bundler is needed and stack traces name the
// user's own files and lines.
import { realpathSync, statSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join, posix, relative, resolve, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { nearest } from '@keelson/types';
import { moduleResolve } from 'import-meta-resolve';
import { writeWhole } from './files';
import { BuildError, type BuildJob } from './job';
import { lowerAsync } from './lower-async';
import { faultIn, readScript, type Script } from './script';

type Request = Script['requests'][number];

const CONDITIONS = new Set(['worker', 'browser', 'import']);
const SUFFIXES = ['', '.ts', '.js', '.mts', '.mjs', '.json', '/index.ts', '/index.js'];

interface Staged {
  /** The main module's name within the folder. */
  main: string;
  /** The code of all modules together. */
  source: string;
}

/** `witImports` are left for the engine to link. */
export function stageModules(
  { entry, engine }: BuildJob,
  witImports: string[],
  folder: string,
): Staged {
  const main = isFile(entry) ? realpathSync(entry) : resolve(entry);
  const stagedName = (file: string): string =>
    relative(dirname(main), file)
      .split(sep)
      .map((part) =>
        part === '..' ? '_parent' : part.replace(/[^\w.@-]/gu, (odd) => `_${odd.codePointAt(0)}`),
      )
      .join('/');

  const files = new Set([main]);
  let source = '';
  for (const file of files) {
    const script = readScript(file === main ? entry : relative('.', file));
    if (script.isCommonJs) {
      throw new BuildError(
        `${script.file} is CommonJS; a guest and its packages must use \`import\` and \`export\``,
      );
    }
    let { code } = script;
    for (const request of script.requests.toReversed()) {
      let target = witImport(script, request, witImports);
      if (target === undefined) {
        const imported = locateModule(script, request, file);
        files.add(imported);
        target = `./${posix.relative(posix.dirname(stagedName(file)), stagedName(imported))}`;
      }
      code = code.slice(0, request.from) + JSON.stringify(target) + code.slice(request.to);
    }
    source += code;
    writeWhole(join(folder, stagedName(file)), engine === 'quickjs' ? lowerAsync(code) : code);
  }
  return { main: stagedName(main), source };
}

/** The world's import that a request names, with or without its version. */
function witImport(script: Script, request: Request, witImports: string[]): string | undefined {
  const { specifier } = request;
  const found =
    witImports.find((id) => id === specifier) ??
    witImports.find((id) => id.startsWith(`${specifier}@`));
  if (found) return found;
  if (specifier.startsWith('node:')) throw notInGuests(script, request);
  if (!/^[\w-]+:/.test(specifier)) return undefined;
  const near = nearest(specifier, witImports);
  throw faultIn(
    script,
    request,
    `the world does not import \`${specifier}\``,
    near && `did you mean \`${near}\`?`,
  );
}

function locateModule(script: Script, request: Request, importer: string): string {
  const { specifier } = request;
  if (/^(\.\.?(\/|$)|\/)/.test(specifier)) {
    const path = resolve(dirname(importer), specifier);
    const found = [
      ...SUFFIXES.map((suffix) => path + suffix),
      path.replace(/\.(m?)js$/, '.$1ts'),
    ].find(isFile);
    if (!found) throw faultIn(script, request, `there is no module \`${specifier}\``);
    return realpathSync(found);
  }
  if (isBuiltin(specifier)) throw notInGuests(script, request);
  try {
    return fileURLToPath(moduleResolve(specifier, pathToFileURL(importer), CONDITIONS));
  } catch (error) {
    const missing = (error as NodeJS.ErrnoException).code === 'ERR_MODULE_NOT_FOUND';
    const hint = missing
      ? 'install it with npm, or start a path with `./`'
      : (error as Error).message;
    throw faultIn(script, request, `the package \`${specifier}\` cannot be found`, hint);
  }
}

function notInGuests(script: Script, request: Request): BuildError {
  return faultIn(
    script,
    request,
    `\`${request.specifier}\` is part of Node, and a guest does not run in Node`,
  );
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
