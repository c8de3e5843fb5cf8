// npm run check:install [-- tarball git image] [--reuse-packages]
// Installs the committed source in scratch folders, as users do, and runs the main job on each.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { checkImage } from './image';
import { checkGit, checkTarball } from './package';
import { run } from './shell';

const CHECKS = new Map([
  ['tarball', checkTarball],
  ['git', checkGit],
  ['image', (folder: string) => checkImage(folder, process.argv.includes(REUSE))],
]);

const REUSE = '--reuse-packages';
const asked = process.argv.slice(2).filter((each) => each !== REUSE);
const unknown = asked.find((name) => !CHECKS.has(name));
if (unknown) {
  console.error(
    `error: there is no check ${unknown}; choose from ${[...CHECKS.keys()].join(', ')}`,
  );
  process.exit(2);
}

const scratch = mkdtempSync(join(tmpdir(), 'keelson-install-'));
console.log(`Installing with Node ${(await run(['node', '--version'], scratch)).trim()}`);
for (const [name, check] of CHECKS) {
  if (asked.length > 0 && !asked.includes(name)) continue;
  const startedMs = performance.now();
  const folder = join(scratch, name);
  mkdirSync(folder);
  try {
    const findings = await check(folder);
    const seconds = Math.round((performance.now() - startedMs) / 1000);
    console.log(`${name}: passed in ${seconds} s; ${findings}`);
  } catch (error) {
    console.error(`${name}: FAILED\n${(error as Error).message}`);
    process.exitCode = 1;
  }
}
if (process.exitCode) console.error(`What was installed is kept in ${scratch}`);
else rmSync(scratch, { recursive: true, force: true, maxRetries: 10 });
