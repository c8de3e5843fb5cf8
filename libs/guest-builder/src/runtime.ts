// The modules that Keelson puts around a guest: globals before it, and a check of its exports after.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { ExportedFunction } from '@keelson/types';
import { camelCase, pascalCase, shortName, type World } from '@keelson/wit';
import { readSource, writeWhole } from './files';
import { packagePath } from './installation';
import type { Engine } from './job';

export const ENTRY = 'keelson-entry.js';
/** Brackets a message of the check's own within whatever the compiler says around it. */
export const VERDICT = '@@keelson@@';

/** Where the files of `guest/` are staged. */
const RUNTIME = 'keelson-runtime';

/** What QuickJS lacks. A guest pays for a module only if its source has one of these words. */
const ON_DEMAND = {
  'event-loop': /\b(async|Promise|queueMicrotask|set(Timeout|Interval)|Abort\w+|fetch|Response)\b/,
  abort: /\bAbort(Controller|Signal)\b/,
  pairs: /\b(Headers|URLSearchParams)\b/,
  fetch: /\b(fetch|Response)\b/,
};

/** The modules of `guest/` that a guest with this source needs. */
export function runtimeModules(engine: Engine, source: string): string[] {
  if (engine !== 'quickjs') return ['process'];
  const wanted = Object.entries(ON_DEMAND).filter(([, words]) => words.test(source));
  return ['process', 'random', 'text', 'console', ...wanted.map(([name]) => name)];
}

interface Guest {
  main: string;
  world: World;
  wasiVersion: string;
  engine: Engine;
  modules: string[];
}

const quote = JSON.stringify;

export function stageRuntime(guest: Guest, folder: string): void {
  const { main, world, wasiVersion, engine, modules } = guest;
  const shipped = packagePath('dist', 'guest');
  for (const file of readdirSync(shipped).filter((name) => name.endsWith('.js'))) {
    const code = readSource(join(shipped, file)).replace(
      /(?<=from 'wasi:[\w/-]+)'/g,
      `@${wasiVersion}'`,
    );
    writeWhole(join(folder, RUNTIME, file), code);
  }
  const expected = world.functions.map((func) => [func.name, propertiesOf(func)]);
  writeWhole(
    join(folder, ENTRY),
    `${modules.map((name) => `import './${RUNTIME}/${name}.js';`).join('\n')}
import { finishBuilding } from './${RUNTIME}/process.js';
import * as guest from ${quote(`./${main}`)};

const faults = new Set();
for (const [name, properties] of ${quote(expected)}) {
  if (typeof properties.reduce((holder, property) => holder?.[property], guest) === 'function') continue;
  faults.add('\`' + properties.join('.') + '\` is missing; the world needs it for ' + name);
}
if (faults.size) {
  const title = ${quote(`${main} does not export what its WIT declares:`)};
  throw new Error('${VERDICT}' + [title, ...faults].join('\\n  ') + '${VERDICT}');
}
${engine === 'quickjs' ? freshHandles(world) : ''}
${modules.includes('event-loop') ? awaitingExports(world) : `export * from ${quote(`./${main}`)};`}
finishBuilding();
`,
  );
}

/**
 * The engine notes a resource's handle on its object, and gives that handle out again if the object
 * is returned again, even after a drop has made it another resource's. So the note is not kept.
 */
function freshHandles(world: World): string {
  return world.functions
    .filter((func) => func.kind === 'drop')
    .map((func) => `guest.${propertiesOf(func).join('.')}.prototype`)
    .map(
      (prototype) =>
        `Object.defineProperty(${prototype} ?? {}, '__cqjs_handle', { set() {}, configurable: true });`,
    )
    .join('\n');
}

/** The guest's exports, each running the event loop until it has its result. */
function awaitingExports(world: World): string {
  const paths = Map.groupBy(world.functions.map(propertiesOf), ([name]) => name!);
  const lines = [...paths].map(([name, members], index) => {
    const within = members.map((path) => path.slice(1));
    const wrapped = within[0]!.length
      ? `awaitingInterface(guest.${name}, ${quote(within)})`
      : `awaiting(guest.${name})`;
    return `const export${index} = ${wrapped};\nexport { export${index} as ${name} };`;
  });
  return `import { awaiting, awaitingInterface } from './${RUNTIME}/event-loop.js';
import { runJobs } from './${RUNTIME}/promise.js';
runJobs();
${lines.join('\n')}`;
}

/** The way from the guest's module to the function that implements an export. */
function propertiesOf(func: ExportedFunction): string[] {
  const member = camelCase(func.member);
  if (func.interface === undefined) return [member];
  const holder = camelCase(shortName(func.interface));
  if (func.resource === undefined) return [holder, member];
  const className = pascalCase(func.resource);
  if (func.kind === 'method') return [holder, className, 'prototype', member];
  return func.kind === 'static' ? [holder, className, member] : [holder, className];
}
