// What the build adds to dist/ for the sake of the published package.
import { copyFileSync, globSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';

const ASSETS = {
  // The registry wraps core modules in these. With copies, users need not install all of jco.
  adapters: 'node_modules/@bytecodealliance/{jco/lib/*.wasm,jco-transpile/LICENSE}',
  // `keelson build` compiles these into guests.
  guest: 'libs/guest-builder/src/guest/*.js',
};

export function copyAssets() {
  for (const [folder, pattern] of Object.entries(ASSETS)) {
    mkdirSync(`dist/${folder}`, { recursive: true });
    for (const file of globSync(pattern)) {
      const target = `dist/${folder}/${basename(file)}`;
      copyFileSync(file, `${target}.${process.pid}`);
      renameSync(`${target}.${process.pid}`, target);
    }
  }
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
