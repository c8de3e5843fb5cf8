// Every npm script starts here, so that each works on a fresh clone with only Node 20.
import { existsSync } from 'node:fs';
import { launch, launchCli } from '../../bin/launch.js';
import { findNode } from '../../bin/runtime.js';
import { environment, install } from './install.js';
import { V8_FLAGS } from './v8-flags.js';

const [task, ...given] = process.argv.slice(2);
/** With `--built` first, it is left to the caller that dist/ is up to date. */
const isBuilt = given[0] === '--built';
const extra = given.slice(isBuilt ? 1 : 0);
const paths = extra.length ? extra : ['.'];

/** Each task is a list of Node command lines, run after the build. */
const TASKS = {
  build: [],
  prepare: [['tools/setup/declarations.js']],
  'check:install': [['dist/check-install.js', ...extra]],
  bench: [['dist/bench.js', ...extra]],
  chaos: [['dist/chaos.js', ...extra]],
  docs: [['dist/tree-reference.js', 'docs/tree.md']],
  simulate: [['dist/simulate.js', ...extra]],
  start: [['dist/cli.js', 'up', '--example', ...extra]],
  test: [
    [
      ...V8_FLAGS,
      '--experimental-vm-modules',
      '--disable-warning=ExperimentalWarning',
      'node_modules/jest/bin/jest.js',
      ...extra,
    ],
  ],
  lint: [
    // The boundary rule reads Nx's project graph, and checks nothing without one.
    ['node_modules/.bin/nx', 'graph', '--file=.cache/graph.json'],
    [...V8_FLAGS, 'node_modules/eslint/bin/eslint.js', '--max-warnings=0', ...paths],
    ['node_modules/.bin/oxlint', ...paths],
    [...V8_FLAGS, 'node_modules/.bin/prettier', '--check', ...paths],
  ],
  typecheck: [['node_modules/typescript-native/bin/tsc', '--project', 'tsconfig.json']],
};

// npm runs `prepare` for a pack or a git install, which need it, and after any install in the
// checkout, which does not.
const { npm_command: command, npm_config_local_prefix: prefix } = process.env;
if (task === 'prepare' && !['pack', 'publish'].includes(command) && prefix === process.cwd()) {
  process.exit(0);
}

try {
  // For a git install, npm has already installed what the build needs.
  if (task !== 'prepare' || !existsSync('node_modules/esbuild')) await install();
  for (const args of [...(isBuilt ? [] : [['tools/setup/build.js']]), ...TASKS[task]]) {
    const run = args[0] === 'dist/cli.js' ? launchCli : launch;
    process.exitCode = await run(findNode(), args, { env: environment() });
    if (process.exitCode !== 0) break;
  }
} catch (error) {
  console.error(`error: ${error.message}`);
  process.exitCode = 1;
}
