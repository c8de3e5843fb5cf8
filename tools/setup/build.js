// Bundles the entry points that each project.json lists under `metadata.bundles` into dist/,
// and the console beside them.
import { globSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { bundleConsole } from './console.js';
import { generateParsers } from './grammars.js';
import { lightHttp } from './light-http.js';
import { copyAssets, ignoreUnshipped, write, writeGuestTypes } from './package-files.js';

const readJson = (file) => JSON.parse(readFileSync(file, 'utf8'));

/**
 * Loaded from node_modules, TypeBox's hundreds of files would add 0.4 s to every start. The NATS
 * client runs on Node 20, but one of its packages says otherwise, and npm would warn of that.
 */
const INLINED = /^(typebox$|@nats-io\/)/;
/** The NATS client is CommonJS, and requires Node's modules. */
const REQUIRE = `import { createRequire as $createRequire } from 'node:module';
const require = $createRequire(process.execPath);`;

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
  banner: { js: REQUIRE },
  external: [
    '#jco/*',
    ...Object.keys({ ...manifest.dependencies, ...manifest.devDependencies }).filter(
      (name) => !INLINED.test(name),
    ),
  ],
});

const consoleFiles = await bundleConsole();

// A running Keelson loads chunks lazily, so old ones stay.
for (const { path, contents } of [...outputFiles, ...consoleFiles]) write(path, contents);

await copyAssets();
await writeGuestTypes();
ignoreUnshipped(metafile, consoleFiles);
