// The modules that Keelson puts around a guest: globals before it, and a check of its exports after.
import { join } from 'node:path';
import type { ExportedFunction } from '@keelson/types';
import type { World } from '@keelson/wit';
import { writeWhole } from './files';
import { commonGlobals, quickJsGlobals } from './globals';
import type { Engine } from './job';
import { camelCase, pascalCase, shortName } from './names';

export const ENTRY = 'keelson-entry.js';
/** Brackets a message of the check's own within whatever the compiler says around it. */
export const VERDICT = '@@keelson@@';

interface Guest {
  main: string;
  world: World;
  wasiVersion: string;
  engine: Engine;
}

export function stageRuntime({ main, world, wasiVersion, engine }: Guest, folder: string): void {
  const globals =
    commonGlobals(wasiVersion) + (engine === 'quickjs' ? quickJsGlobals(wasiVersion) : '');
  writeWhole(join(folder, 'keelson-globals.js'), globals);
  const expected = world.functions.map((func) => [func.name, propertiesOf(func)]);
  const quote = JSON.stringify;
  writeWhole(
    join(folder, ENTRY),
    `import { finishBuilding } from './keelson-globals.js';
import * as guest from ${quote(`./${main}`)};
export * from ${quote(`./${main}`)};

const faults = new Set();
for (const [name, properties] of ${quote(expected)}) {
  const found = properties.reduce((holder, property) => holder?.[property], guest);
  const place = '\`' + properties.join('.') + '\`';
  if (typeof found !== 'function') {
    faults.add(place + ' is missing; the world needs it for ' + name);
  } else if (${engine === 'quickjs'} && found[Symbol.toStringTag] === 'AsyncFunction') {
    faults.add(place + ' is async, which needs --engine spidermonkey');
  }
}
if (faults.size) {
  const title = ${quote(`${main} does not export what its WIT declares:`)};
  throw new Error('${VERDICT}' + [title, ...faults].join('\\n  ') + '${VERDICT}');
}
finishBuilding();
`,
  );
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
