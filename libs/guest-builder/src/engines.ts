// The two compilers. Each evaluates the guest in its engine and saves the engine's memory.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { resolve } from 'import-meta-resolve';
import { REFUSAL_MARK } from './entry';
import { packagePath } from './installation';
import { BuildError, type Engine } from './job';

type Compile = (witFolder: string, entry: string) => Promise<Uint8Array>;

const SPIDERMONKEY_PACKAGE = '@bytecodealliance/componentize-js';

/** A compiler rejects with its own words, which `explain` puts into Keelson's. */
export function loadEngine(engine: Engine): Promise<Compile> {
  return engine === 'quickjs' ? loadQuickJs() : loadSpiderMonkey();
}

async function loadQuickJs(): Promise<Compile> {
  const { componentize } = await import('componentize-qjs');
  return async (witPath, jsPath) => {
    const jsSource = readFileSync(jsPath, 'utf8');
    const moduleRoot = dirname(jsPath);
    return (await componentize({ witPath, jsSource, jsPath, moduleRoot, sync: true })).component;
  };
}

async function loadSpiderMonkey(): Promise<Compile> {
  const url = findSpiderMonkey();
  const { componentize } = (await import(
    url
  )) as typeof import('@bytecodealliance/componentize-js');
  // The compiler reads WIT through this shim, which opens no folder unless told to.
  const shim = (await import(resolve('@bytecodealliance/preview2-shim/filesystem', url))) as {
    _addPreopen(virtualPath: string, hostPath: string): void;
  };
  return async (witPath, sourcePath) => {
    shim._addPreopen(witPath, witPath);
    // Modules are looked for in the wrong place if the current folder is above them.
    const started = process.cwd();
    process.chdir(dirname(sourcePath));
    try {
      return (await componentize({ witPath, sourcePath, disableFeatures: ['fetch-event'] }))
        .component;
    } finally {
      process.chdir(started);
    }
  };
}

/** It is large, so it is not installed with Keelson. It may be beside Keelson or in the project. */
function findSpiderMonkey(): string {
  for (const from of [import.meta.url, pathToFileURL(join(process.cwd(), 'package.json')).href]) {
    try {
      return resolve(SPIDERMONKEY_PACKAGE, from);
    } catch {
      continue;
    }
  }
  const manifest = JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as {
    peerDependencies: Record<string, string>;
  };
  const wanted = `${SPIDERMONKEY_PACKAGE}@${manifest.peerDependencies[SPIDERMONKEY_PACKAGE]}`;
  throw new BuildError(
    `The SpiderMonkey engine is not installed. In this folder, run: npm install --save-dev ${wanted}`,
  );
}

/** Drops the compilers' wrapping, and the frames of Keelson's own modules. */
export function explain(raw: string, sourceFolder: string): string {
  const message = raw.replace(/^\/?keelson-(entry|bundle|runtime\/[\w/]+)\.js:\d+:\d+ /gm, '');
  const [, refusal] = message.split(REFUSAL_MARK);
  if (refusal) return refusal;
  const lines = message
    .split('Additionally, some promises')[0]!
    .replaceAll(`${sourceFolder}/`, '')
    .replace(/failed to resolve directory while parsing WIT.*\/wit\/deps\/\d+: /, 'in the WIT: ')
    .replace(/^(?:: |Failed to [^:\n]*:\s*|Error: (?=\w*Error|Error resolving))+/, '')
    .replace(/([( @])\/(?=\S+:\d+)/g, '$1')
    .split('\n')
    .filter((line) => line.trim() && !/keelson-(entry|bundle|runtime\/[\w/]+)\.js/.test(line));
  return `The guest could not be compiled, or its top-level code failed:\n${lines.join('\n')}`;
}
