// What the build adds to dist/ for the sake of the published package.
import { globSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';

/** The registry wraps core modules in these. With copies, users need not install all of jco. */
const ADAPTERS = 'node_modules/@bytecodealliance/{jco/lib/*.wasm,jco-transpile/LICENSE}';
/** `keelson build` compiles this folder into guests. */
const RUNTIME = 'libs/guest-builder/src/guest';

/** It is bundled with the few files of core-js that it needs, out of thousands. */
const CLONE = 'web/clone.js';
/** Installed as a package, it brings 110 MB of optimizers that Keelson never runs. */
const TRANSPILER = 'node_modules/@bytecodealliance/jco-transpile';
const TRANSPILER_FILES = '{LICENSE,dist/*.js,vendor/*.wasm,vendor/*-instantiation.js}';
const MINIFIER = "import { minify } from 'oxc-minify';";
/** Of the packages whose code is in the bundles, and that are not installed. */
const LICENSES =
  'node_modules/{core-js,tweetnacl,@nats-io/{nats-core,nkeys,nuid,transport-node}}/LICENSE';

export async function copyAssets() {
  for (const file of globSync(ADAPTERS)) copy(file, join('dist/adapters', basename(file)));
  for (const file of globSync(LICENSES)) copy(file, `dist/licenses/${basename(dirname(file))}.txt`);
  for (const file of globSync('**/*.js', { cwd: RUNTIME })) {
    const [source, target] = [join(RUNTIME, file), join('dist/guest', file)];
    write(target, file === CLONE ? await bundled(source) : readFileSync(source));
  }
  for (const file of globSync(TRANSPILER_FILES, { cwd: TRANSPILER })) {
    const content = readFileSync(
      file === 'dist/tool-imports.js' ? 'tools/setup/tool-imports.js' : join(TRANSPILER, file),
    );
    write(
      join('dist/jco', file),
      file === 'dist/transpile.js' ? withoutMinifier(content) : content,
    );
  }
}

async function bundled(file) {
  const options = { bundle: true, format: 'esm', platform: 'neutral', write: false };
  return (await build({ ...options, entryPoints: [file] })).outputFiles[0].contents;
}

function withoutMinifier(content) {
  if (!content.includes(MINIFIER)) throw new Error(`jco's transpile.js no longer has: ${MINIFIER}`);
  return content.toString().replace(MINIFIER, '// Changed by Keelson: the minifier is left out.');
}

/** What `"types": ["keelson/guest"]` gives a project's tsconfig.json. */
export async function writeGuestTypes() {
  const { declarationsOf } = await import(pathToFileURL('dist/guest-declarations.js').href);
  write('dist/guest.d.ts', declarationsOf(undefined, 'quickjs'));
}

const copy = (file, target) => write(target, readFileSync(file));

/** A running Keelson loads files lazily, so each is swapped in whole. */
export function write(target, content) {
  mkdirSync(dirname(target), { recursive: true });
  writeFileSync(`${target}.${process.pid}`, content);
  renameSync(`${target}.${process.pid}`, target);
}

/** Keeps out of the package the bundles of tools/, and the chunks that nothing shipped imports. */
export function ignoreUnshipped({ outputs }, consoleFiles) {
  const isTool = (file) => outputs[file].entryPoint?.startsWith('tools/');
  const entries = Object.keys(outputs).filter((file) => !file.startsWith('dist/chunks/'));
  const shipped = new Set(entries.filter((file) => !isTool(file)));
  for (const file of shipped) {
    for (const { path, external } of outputs[file].imports) if (!external) shipped.add(path);
  }
  for (const { path } of consoleFiles) shipped.add(`dist/console/${basename(path)}`);
  const ignored = [...entries, ...globSync('dist/{chunks,console}/*')].filter(
    (file) => !shipped.has(file),
  );
  writeFileSync('dist/.npmignore', ignored.map((file) => `${file.slice(4)}\n`).join(''));
}
