import js from '@eslint/js';
import nx from '@nx/eslint-plugin';
import { defineConfig, globalIgnores } from 'eslint/config';
import ts from 'typescript-eslint';

const lib = (name, ...allowed) => ({
  sourceTag: `lib:${name}`,
  onlyDependOnLibsWithTags: allowed.map((other) => `lib:${other}`),
});

const depConstraints = [
  lib('syntax'),
  lib('types'),
  lib('nats-server'),
  lib('wit', 'syntax', 'types'),
  lib('idl', 'syntax', 'types'),
  lib('rib', 'syntax', 'types'),
  lib('riap', 'types'),
  lib('routing', 'riap', 'types'),
  lib('journal', 'types'),
  lib('engine', 'journal', 'routing', 'riap', 'types'),
  lib('bus', 'journal', 'routing', 'riap', 'types'),
  lib('js-host'),
  lib('sandbox', 'types', 'wit', 'js-host'),
  lib('guest-builder', 'syntax', 'types', 'wit', 'js-host'),
  lib('client', 'routing', 'riap', 'bus', 'types'),
  lib('test-kit', 'client', 'types'),
  lib('api', 'syntax', 'types', 'wit', 'rib', 'idl', 'riap', 'bus'),
  { sourceTag: 'service', onlyDependOnLibsWithTags: ['lib'] },
  {
    sourceTag: 'console',
    onlyDependOnLibsWithTags: ['syntax', 'types', 'wit', 'idl', 'rib', 'riap', 'bus', 'api'].map(
      (name) => `lib:${name}`,
    ),
  },
  { sourceTag: 'cli', onlyDependOnLibsWithTags: ['lib'] },
  { sourceTag: 'tool', onlyDependOnLibsWithTags: ['*'] },
];

const WORLDLY_GLOBALS = [
  ...['setTimeout', 'setInterval', 'setImmediate', 'performance', 'crypto', 'fetch'],
  ...['process', 'globalThis', 'WebAssembly'],
];

const services = ['gateway', 'rib-compiler', 'component-registry', 'worker-executor', 'riap-meta'];
const boundaries = (allow) => ({
  '@nx/enforce-module-boundaries': [
    'error',
    { depConstraints, allow, checkDynamicDependenciesExceptions: ['@keelson/.*'] },
  ],
});

export default defineConfig(
  globalIgnores(['dist', '.cache', '.nx', '.keelson', '**/*.gen.ts']),
  js.configs.recommended,
  ts.configs.recommended,
  {
    plugins: { '@nx': nx },
    rules: {
      ...boundaries([]),
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
      eqeqeq: ['error', 'smart'],
    },
  },
  {
    files: ['**/*.{js,mjs}'],
    languageOptions: {
      globals: Object.fromEntries(
        [
          'process',
          'console',
          'URL',
          'fetch',
          'setTimeout',
          'AbortSignal',
          'crypto',
          'WebAssembly',
        ].map((name) => [name, 'readonly']),
      ),
    },
  },
  {
    // A guest's globals are among Node's.
    files: ['libs/guest-builder/src/guest/**', 'tools/testing/guests/platform/**'],
    languageOptions: {
      globals: Object.fromEntries(
        Object.getOwnPropertyNames(globalThis).map((name) => [name, 'readonly']),
      ),
    },
  },
  {
    files: ['**/*.cjs'],
    languageOptions: { sourceType: 'commonjs' },
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
  {
    files: ['{apps,libs,tools}/*/src/**/*.{ts,tsx}'],
    ignores: ['**/*.test.ts'],
    languageOptions: { parserOptions: { project: './tsconfig.json' } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
    },
  },
  {
    files: ['apps/cli/**', 'tools/**'],
    rules: boundaries(services.map((name) => `@keelson/${name}`)),
  },
  // The simulator runs the executor's and the gateway's code, and checks it with the fault injector's.
  {
    files: ['tools/simulate/**'],
    rules: boundaries(['@keelson/chaos', '@keelson/worker-executor', '@keelson/gateway/triggers']),
  },
  {
    // These two need Node, so the console takes only the shapes of answers from them.
    files: ['apps/console/**'],
    rules: {
      '@typescript-eslint/no-restricted-imports': [
        'error',
        { patterns: [{ group: ['@keelson/bus', '@keelson/api'], allowTypeImports: true }] },
      ],
    },
  },
  {
    // Whatever decides order reaches the world only through ports, so that it can be simulated.
    files: ['libs/{engine,journal,routing}/src/**', 'apps/gateway/src/triggers/**'],
    ignores: ['**/*.test.ts', 'apps/gateway/src/triggers/index.ts'],
    rules: {
      'no-restricted-globals': ['error', ...WORLDLY_GLOBALS],
      'no-restricted-imports': [
        'error',
        {
          paths: [
            { name: '@keelson/types', importNames: ['systemClock', 'systemRandom'] },
            { name: 'node:crypto', allowImportNames: ['hash'] },
            { name: 'node:zlib', allowImportNames: ['crc32'] },
          ],
          patterns: [{ regex: '^(?!\\.|@keelson/|lru-cache$|node:(crypto|zlib)$)' }],
        },
      ],
      'no-restricted-properties': [
        'error',
        { object: 'Date', property: 'now' },
        { object: 'Math', property: 'random' },
        { object: 'AbortSignal', property: 'timeout' },
      ],
      'no-restricted-syntax': ['error', 'NewExpression[callee.name=Date][arguments.length=0]'],
    },
  },
  { files: ['**/*.test.ts'], rules: boundaries(['@keelson/.*']) },
  { files: ['tools/setup/**'], rules: boundaries(['../../bin/*']) },
);
