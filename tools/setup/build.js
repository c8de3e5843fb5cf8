// Bundles the entry points that each project.json lists under `metadata.bundles` into dist/,
// and the console beside them.
import { globSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { bundleConsole } from './console.js';
import { generateParsers } from './grammars.js';
import { lightHttp } from './light-http.js';
import { copyAssets, ignoreUnshipped, writeGuestTypes } from './package-files.js';

const readJson = (file) => JSON.parse(readFileSync(file, 'utf8'));

/** Loaded from node_modules, TypeBox's hundreds of files would add 0.4 s to every start. */
const INLINED = ['typebox'];

await generateParsers();

const manifest = readJson('package.json');
const entryPoints = globSync('{apps,libs,tools}/*/project.json').flatMap((file) =>
  Object.entries(readJson(file).metadata?.bundles ?? {}).map(([out, source]) => ({
    in: join(dirname(file), source),
    out,
  })),
);

const { outputFiles, metafile } = await build({
  entryPoints,
  outdir: 'dist',
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  write: false,
  metafile: true,
  logLevel: 'warning',
  plugins: [lightHttp],
  external: Object.keys({ ...manifest.dependencies, ...manifest.devDependencies }).filter(
    (name) => !INLINED.includes(name),
  ),
});

const consoleFiles = await bundleConsole();

// A running Keelson loads chunks lazily, so files are swapped in whole and old chunks stay.
for (const { path, contents } of [...outputFiles, ...consoleFiles]) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}.${process.pid}`, contents);
  renameSync(`${path}.${process.pid}`, path);
}

copyAssets();
await writeGuestTypes();
ignoreUnshipped(metafile, consoleFiles);
