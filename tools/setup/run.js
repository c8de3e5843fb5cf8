// Every npm script starts here, so that each works on a fresh clone with only Node 20.
import { launch, launchCli } from '../../bin/launch.js';
import { findNode } from '../../bin/runtime.js';
import { environment, install } from './install.js';

const [task, ...extra] = process.argv.slice(2);

/** Each task is a list of Node command lines, run after the build. */
const TASKS = {
  build: [],
  start: [['dist/cli.js', 'up', '--example', ...extra]],
  test: [
    [
      '--experimental-vm-modules',
      '--disable-warning=ExperimentalWarning',
      'node_modules/jest/bin/jest.js',
      ...extra,
    ],
  ],
  lint: [
    // The boundary rule reads Nx's project graph, and checks nothing without one.
    ['node_modules/.bin/nx', 'graph', '--file=.cache/graph.json'],
    ['node_modules/eslint/bin/eslint.js', '--max-warnings=0', ...(extra.length ? extra : ['.'])],
    ['node_modules/.bin/prettier', '--check', ...(extra.length ? extra : ['.'])],
  ],
  typecheck: [['node_modules/typescript-native/bin/tsc', '--project', 'tsconfig.json']],
};

try {
  await install();
  for (const args of [['tools/setup/build.js'], ...TASKS[task]]) {
    const run = args[0] === 'dist/cli.js' ? launchCli : launch;
    process.exitCode = await run(findNode(), args, { env: environment() });
    if (process.exitCode !== 0) break;
  }
} catch (error) {
  console.error(`error: ${error.message}`);
  process.exitCode = 1;
}
