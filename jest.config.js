import { readFileSync } from 'node:fs';

const { paths } = JSON.parse(
  readFileSync(new URL('tsconfig.base.json', import.meta.url), 'utf8'),
).compilerOptions;

export default {
  roots: ['apps', 'libs', 'tools'],
  testMatch: ['**/*.test.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2024' } }] },
  moduleNameMapper: Object.fromEntries(
    Object.entries(paths).map(([alias, [file]]) => [`^${alias}$`, `<rootDir>/${file}`]),
  ),
  testEnvironment: './tools/setup/test-environment.js',
  globalSetup: './tools/setup/test-setup.js',
  cacheDirectory: '.cache/jest',
  // Generous, as tests start real servers and compile real guests. No test asserts on time.
  testTimeout: 180_000,
  // Twice the cores of a small machine: tests spend a good part of their time waiting.
  maxWorkers: 4,
  testSequencer: './tools/setup/test-order.js',
  workerIdleMemoryLimit: '1GB',
  // Node takes longer than Jest's default of 500 ms to free a heap of that size.
  workerGracefulExitTimeout: 10_000,
};
