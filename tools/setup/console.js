// Bundles the web console for the browser, into dist/console/.
import { globSync, readFileSync } from 'node:fs';
import { resolve, sep } from 'node:path';
import { build } from 'esbuild';

const SOURCES = ['index.html', 'icon.svg', 'style.css', 'main.tsx'];
const OUTDIR = 'dist/console';

/** A library's index also exports modules that need Node. Those that go unused are dropped. */
const pureLibraries = {
  name: 'pure-libraries',
  setup(bundler) {
    bundler.onResolve({ filter: /^\.\.?\// }, async ({ path, kind, resolveDir, pluginData }) => {
      if (pluginData || !resolveDir.startsWith(resolve('libs') + sep)) return undefined;
      const found = await bundler.resolve(path, { kind, resolveDir, pluginData: true });
      return { path: found.path, errors: found.errors, sideEffects: false };
    });
  },
};

/** Gives the files to write. */
export async function bundleConsole() {
  const { outputFiles, metafile } = await build({
    entryPoints: SOURCES.map((name) => `apps/console/src/${name}`),
    outdir: OUTDIR,
    chunkNames: 'chunk-[hash]',
    loader: { '.html': 'copy', '.svg': 'copy' },
    bundle: true,
    splitting: true,
    minify: true,
    format: 'esm',
    target: 'es2024',
    write: false,
    metafile: true,
    logLevel: 'warning',
    plugins: [pureLibraries],
  });
  return [...outputFiles, { path: `${OUTDIR}/licenses.txt`, contents: licensesOf(metafile) }];
}

/** The licences of bundled packages ask that their notices go along with the code. */
function licensesOf({ outputs }) {
  const folders = Object.values(outputs)
    .flatMap(({ inputs }) => Object.keys(inputs))
    .flatMap((file) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []);
  return [...new Set(folders)]
    .sort()
    .flatMap((folder) =>
      globSync(`${folder}/LICEN[CS]E*`).map(
        (file) => `${folder.split('node_modules/').at(-1)}\n\n${readFileSync(file, 'utf8')}`,
      ),
    )
    .join('\n\n');
}
