#!/usr/bin/env node
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { launchCli } from './launch.js';
import { findNode } from './runtime.js';

const cli = new URL('../dist/cli.js', import.meta.url);
let node;
try {
  if (!existsSync(cli)) throw new Error('Keelson is not built yet. Run `npm run build`.');
  node = findNode();
} catch (error) {
  console.error(`error: ${error.message}`);
  process.exit(1);
}

if (node === process.execPath) await import(cli.href);
else process.exitCode = await launchCli(node, [fileURLToPath(cli), ...process.argv.slice(2)]);
