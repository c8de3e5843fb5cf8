// What the build adds to dist/ for the sake of the published package.
import { copyFileSync, globSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';

/** The registry wraps core modules in these. With copies, users need not install all of jco. */
const ADAPTERS = 'node_modules/@bytecodealliance/{jco/lib/*.wasm,jco-transpile/LICENSE}';
/** `keelson build` compiles this folder into guests. */
const RUNTIME = 'libs/guest-builder/src/guest';

export function copyAssets() {
  for (const file of globSync(ADAPTERS)) copy(file, join('dist/adapters', basename(file)));
  for (const file of globSync(`${RUNTIME}/**/*.js`)) {
    copy(file, join('dist/guest', relative(RUNTIME, file)));
  }
}

/** What `"types": ["keelson/guest"]` gives a project's tsconfig.json. */
export async function writeGuestTypes() {
  const { declarationsOf } = await import(pathToFileURL('dist/guest-declarations.js').href);
  writeFileSync(`dist/guest.d.ts.${process.pid}`, declarationsOf(undefined, 'quickjs'));
  renameSync(`dist/guest.d.ts.${process.pid}`, 'dist/guest.d.ts');
}

function copy(file, target) {
  mkdirSync(dirname(target), { recursive: true });
  copyFileSync(file, `${target}.${process.pid}`);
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
