// Bundles the modules of `guest/` that one guest needs, with the packages that they use.
import { basename } from 'node:path';
import { build, type Plugin } from 'esbuild';
import { runtimePath } from './installation';
import type { Engine } from './job';
import { lowerAsync } from './lower-async';
import { functionsInNode, implementationOf } from './node-modules';
import type { PlaceTable } from './places';

export interface RuntimeNeeds {
  engine: Engine;
  /** Of `guest/`, without `.js`. */
  modules: string[];
  nodeModules: string[];
  wasiVersion: string;
}

/** What the runtime imports as `keelson:build`. */
export interface BuildFacts extends PlaceTable {
  /** For each question that top-level code asks of the host, an answer for each time it does. */
  answers: Record<string, string[]>;
  /** Milliseconds since 1970. As text, it can be found in the runtime's code. */
  startedAt: string;
}

export interface Runtime {
  code: string;
  /** The WIT interfaces that it imports. */
  imports: string[];
}

/** The modules whose exports the entry uses. */
const FOR_ENTRY = /^(building|exports|reporting|typed|web\/handler)$/;

/** What the runtime's packages ask for, and what they get in its place. */
const REPLACED: Record<string, string> = {
  tr46: 'web/domains',
  'process/': 'node/process',
  'abort-controller': 'web/abort',
};

export async function bundleRuntime(needs: RuntimeNeeds, facts: BuildFacts): Promise<Runtime> {
  const { outputFiles, metafile } = await build({
    stdin: { contents: indexOf(needs), resolveDir: runtimePath() },
    absWorkingDir: runtimePath(),
    write: false,
    bundle: true,
    format: 'esm',
    // A package's build for browsers would look for the very globals that it is to supply.
    platform: 'neutral',
    mainFields: ['module', 'main'],
    tsconfigRaw: {},
    // QuickJS keeps the text of every function.
    minify: true,
    legalComments: 'none',
    metafile: true,
    logLevel: 'silent',
    plugins: [links(needs.wasiVersion, facts)],
  });
  const { text } = outputFiles[0]!;
  const { imports } = Object.values(metafile.outputs)[0]!;
  return {
    code: needs.engine === 'quickjs' ? lowerAsync(text).code : text,
    imports: [...new Set(imports.map(({ path }) => path))].filter((path) => path.includes(':')),
  };
}

/**
 * The modules of `guest/variables`, by name. They stay apart: QuickJS takes several times a module's
 * size to compile it, and a guest's memory keeps the mark of the largest.
 */
export async function variablesModules(): Promise<[name: string, code: string][]> {
  const options = {
    absWorkingDir: runtimePath('variables'),
    write: false,
    tsconfigRaw: {},
    minify: true,
    logLevel: 'silent',
  } as const;
  const [resident, onDemand] = await Promise.all([
    build({ ...options, entryPoints: ['*.js'], outdir: 'out', format: 'esm' }),
    build({
      ...options,
      entryPoints: ['on-demand/index.js'],
      bundle: true,
      external: ['../baseline.js', '../content.js', '../scope.js'],
      format: 'cjs',
    }),
  ]);
  return [
    ...resident.outputFiles.map(({ path, text }): [string, string] => [basename(path), text]),
    ['on-demand.js', `export default ${JSON.stringify(onDemand.outputFiles[0]!.text)}`],
  ];
}

function indexOf({ engine, modules, nodeModules }: RuntimeNeeds): string {
  const first = engine === 'quickjs' ? ['building', 'exports'] : ['building', 'reporting'];
  const lines = [...first, ...modules].map(
    (module) => `${FOR_ENTRY.test(module) ? 'export * from' : 'import'} './${module}.js';`,
  );
  if (nodeModules.length > 0) lines.push(`import { provide } from './node-modules.js';`);
  nodeModules.forEach((name, index) => {
    const module = implementationOf(name, engine);
    lines.push(
      module ? `import * as node${index} from './${module}.js';` : `const node${index} = {};`,
      `provide('node:${name}', node${index}, ${JSON.stringify(functionsInNode(name))});`,
    );
  });
  if (engine === 'quickjs') lines.push(`import './names.js';`);
  return lines.join('\n');
}

function links(wasiVersion: string, facts: BuildFacts): Plugin {
  return {
    name: 'links',
    setup(bundler) {
      bundler.onResolve(
        { filter: /^(wasi:|keelson:|tr46$|process\/$|abort-controller$)/ },
        ({ path }) => {
          if (REPLACED[path]) return { path: runtimePath(`${REPLACED[path]}.js`) };
          if (path === 'keelson:build') return { path, namespace: 'facts' };
          return {
            path: `${path}@${path.startsWith('wasi:') ? wasiVersion : '1.0.0'}`,
            external: true,
          };
        },
      );
      bundler.onLoad({ filter: /./, namespace: 'facts' }, () => ({
        contents: JSON.stringify(facts),
        loader: 'json',
      }));
    },
  };
}
