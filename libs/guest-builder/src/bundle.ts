// A guest's own modules and its packages as one ES module, with nothing of Keelson's runtime in it.
import { readFileSync, realpathSync } from 'node:fs';
import { basename, dirname, extname, join, relative } from 'node:path';
import { decode, type SourceMapMappings } from '@jridgewell/sourcemap-codec';
import type { LocatedDiagnostic } from '@keelson/syntax';
import { nearest } from '@keelson/types';
import { build, type BuildFailure, type Loader, type Plugin } from 'esbuild';
import { diagnosticsOf, refusal } from './bundler-messages';
import { isInPackage, readSource, settingsFileFor } from './files';
import { BuildError, type BuildJob } from './job';
import { nodeModules } from './node-modules';
import { workerModule } from './worker-module';

export interface Bundle {
  /** It imports only the world's interfaces. */
  code: string;
  /** The main module's folder. */
  folder: string;
  /** The main module's name in it. */
  main: string;
  /** The source map: files, relative to `folder`, and what each line of `code` came from. */
  files: string[];
  names: string[];
  mappings: SourceMapMappings;
  /** Every module that was read, relative to `folder`, though none of its code may be left. */
  inputs: string[];
  /** If so, what it exports is the bundle's `default`. */
  isCommonJs: boolean;
  hasDefault: boolean;
  warnings: LocatedDiagnostic[];
}

const EXTENSIONS = '.ts .js .mts .mjs .json .tsx .jsx .cts .cjs'.split(' ');
const LOADERS: Record<string, Loader> = {
  '.ts': 'ts',
  '.mts': 'ts',
  '.cts': 'ts',
  '.tsx': 'tsx',
  '.jsx': 'jsx',
  '.json': 'json',
};

export async function bundleGuest(
  { entry, engine }: Pick<BuildJob, 'entry' | 'engine'>,
  witImports: string[],
): Promise<Bundle> {
  readSource(entry);
  const main = realpathSync(entry);
  const folder = dirname(main);
  const { outputFiles, metafile, warnings } = await build({
    entryPoints: [main],
    absWorkingDir: folder,
    outfile: join(folder, 'keelson-bundle.js'),
    write: false,
    bundle: true,
    format: 'esm',
    platform: 'browser',
    conditions: ['worker', 'module'],
    resolveExtensions: EXTENSIONS,
    target: 'es2024',
    tsconfigRaw: JSON.stringify(settingsFor(folder)),
    // What is left of `import()` once literals are bundled then fails by name.
    supported: { 'dynamic-import': false },
    // For a browser, esbuild would put a constant here.
    define: { 'process.env.NODE_ENV': 'process.env.NODE_ENV' },
    keepNames: true,
    // Nothing is minified: QuickJS often knows only the line of an error, and not its column.
    legalComments: 'none',
    sourcemap: 'external',
    sourcesContent: false,
    metafile: true,
    logLevel: 'silent',
    logOverride: { 'direct-eval': 'silent', 'unsupported-dynamic-import': 'warning' },
    plugins: [nodeModules(engine), workerModule, worldImports(witImports), ownFiles],
  }).catch((failure: BuildFailure) => {
    const cause = failure.errors?.find(({ detail }) => detail instanceof Error)?.detail as Error;
    throw (
      cause ??
      (failure.errors ? new BuildError(diagnosticsOf(failure.errors, 'error', folder)) : failure)
    );
  });
  const textOf = (suffix: string): string =>
    outputFiles.find(({ path }) => path.endsWith(suffix))!.text;
  const map = JSON.parse(textOf('.map')) as {
    sources: string[];
    names: string[];
    mappings: string;
  };
  return {
    code: textOf('.js'),
    folder,
    main: basename(main),
    names: map.names,
    files: map.sources.map(decodeURIComponent),
    mappings: decode(map.mappings),
    inputs: Object.keys(metafile.inputs),
    isCommonJs: metafile.inputs[basename(main)]?.format === 'cjs',
    hasDefault: Object.values(metafile.outputs).some(({ exports }) => exports.includes('default')),
    warnings: diagnosticsOf(warnings, 'warning', folder),
  };
}

/**
 * The nearest tsconfig.json. An old `target` in it would change how class fields are made, and so the
 * order of an object's keys, under workers that were built before that file was read.
 */
function settingsFor(folder: string): object {
  const file = settingsFileFor(folder);
  if (!file) return {};
  const name = relative('.', file);
  const text = readSource(name);
  if (readFileSync(file).includes(0))
    throw new BuildError(`${name} is in UTF-16; save it as UTF-8`);
  const isChosen = /^[^/\n]*"useDefineForClassFields"/m.test(text);
  return { extends: file, compilerOptions: isChosen ? {} : { useDefineForClassFields: true } };
}

/** Reads the project's files in whatever encoding an editor saved them. */
const ownFiles: Plugin = {
  name: 'own-files',
  setup(bundler) {
    bundler.onLoad({ filter: /./, namespace: 'file' }, ({ path, with: { type } }) => {
      if (isInPackage(path)) return undefined;
      const loader = type === 'text' ? type : (LOADERS[extname(path).toLowerCase()] ?? 'js');
      return { contents: readSource(relative('.', path)), loader };
    });
  },
};

/** Leaves the world's imports for the engine to link. They may be named without their versions. */
function worldImports(witImports: string[]): Plugin {
  return {
    name: 'world-imports',
    setup(bundler) {
      bundler.onResolve({ filter: /^[\w%-]+(:|$)/ }, ({ path }) => {
        const found =
          witImports.find((id) => id === path) ??
          witImports.find((id) => id.startsWith(`${path}@`));
        if (found) return { path: found, external: true };
        if (!path.includes(':') || path.startsWith('data:')) return undefined;
        const near = nearest(path, [...witImports, 'keelson:worker']);
        return {
          errors: [
            refusal(`the world does not import \`${path}\``, near && `did you mean \`${near}\`?`),
          ],
        };
      });
    },
  };
}
