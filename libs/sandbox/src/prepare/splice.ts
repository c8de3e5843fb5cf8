// Rewrites jco's glue. What stays is its linking and its lifting and lowering of values; its
// scheduler, handle tables and ways of reaching the host are replaced. `$runtime` is the stateless
// part of the replacement (`glue/runtime.ts`) and `$keelson` the instance's own (`glue/seam.ts`).
// No name from a component can start with `$`.
import type { HostImport } from '../bundle';
import { runtime } from '../glue/runtime';
import { separateNames } from './hygiene';

export interface Spliced {
  glue: string;
  imports: HostImport[];
  definingTables: number[];
}

type Splice = [pattern: RegExp, replacement: string];

const MODULE: Splice[] = [
  [/^export const _util = .*$/gm, ''],
  [/^export function (instantiate\(.*)\) \{$/gm, 'return function $1, $$keelson) {'],
  [
    new RegExp(`^const (${Object.keys(runtime).join('|')}) = .*$`, 'gm'),
    'const $1 = $$runtime.$1;',
  ],
  [/^(\t+)_debugLog\(.*\{\n(?:\1\t.*\n)*\1\}\);$/gm, ''],
  [/^\t+_debugLog\(".*"\);$/gm, ''],
  [/(?<=Object\.assign\()_guardTrap\(\w+, \w+, /g, '$$keelson.guard('],
  [/^\t+CURRENT_TASK_MAY_BLOCK\.value = .*$/gm, ''],
];

/** Each export becomes an async function that runs the guest on a stack of its own. */
const EXPORTS: Splice[] = [
  [/^(\t+fn: )(\(\) => \{\n\t+try \{)$/gm, '$1async $2'],
  [
    /_withGlobalCurrentThreadMeta\(CURRENT_TASK_META, \{\n\t+taskID: .*\n\t+threadID,\n.*\n\t+fn: \(\) => ([\w$]+)\((.*)\)\n\t+\}\);/g,
    '$$keelson.resume(await $$keelson.run($1, [$2]));',
  ],
  [
    /catch \(err\) \{\n\t+if \(!task\.isResolvedState\(\)\) \{\n(?:.*\n){4}\t+throw err;$/gm,
    'finally { $$keelson.pause();',
  ],
  // A top-level `result` stays a value.
  [/^\t+if \(typeof retCopy == "object" && retCopy\.tag === "err"\) .*\n.*$/gm, 'return retCopy;'],
];

/** Resources on both sides are plain objects, and only a call can drop one. */
const RESOURCES: Splice[] = [
  [/^\t+if \(!\(.+ instanceof [\w$]+\)\) throw TypeError\("Resource error.*$/gm, ''],
  [/new\.target === [\w$]+ \? this : Object\.create\([\w$]+\.prototype\)/g, '{}'],
  [/^\t+rsc\d+ = Object\.create\([\w$]+\.prototype\);$/gm, '$$runtime.unknownHandle();'],
  [
    /finalizationRegistryCreate\((\(handle\) => \{\n.*, (handleTable\d+), handle\);)$/gm,
    '$$keelson.addDestructor($2, $1',
  ],
  [/^\t+STORE_TRAP\.stopped \|\| (.+)\(rep\);$/gm, 'return $$keelson.run($1, [rep]);'],
  [/^(\t+let captureTable\d+ = )new Map\(\);$/gm, '$1$$keelson.addCaptures();'],
  [/\?\? \+\+captureCnt(\d+)\)/g, '?? captureTable$1.nextRep())'],
  [/^(\tlet HANDLE_INDEX_SPACES = ).*$/gm, '$1$$keelson.handleTables;'],
  [/^(\tlet HANDLE_TABLES = ).*$/gm, '$1$$keelson.handleTables.tables;'],
];

/** Lists and strings may overlap in memory, so a small guest could have a vast value lifted. */
const LIFTS: Splice[] = [
  [
    /^\t+if \(.* (len\d+) > Math\.floor\(.* \/ (\d+)\)\) throw new WebAssemblyRuntimeError\("(?:wasm trap: out of|string pointer).*$/gm,
    '$& $$keelson.lift($1, $2);',
  ],
];

/** The glue writes to memory that it has had allocated, and where a guest has it copy a string. */
const WRITES: Splice[] = [
  [/^(\t+realloc\d+ = )(\(oldPtr, .*);$/gm, '$1$$keelson.allocator($2);'],
  [/(?<= \(mem\d+ => mem\d+\)": Object\.assign\(\$keelson\.)guard\(/g, 'transcoder('],
];

/** Any of these left over means that jco's output is not what the splices expect. */
const LEFTOVERS =
  /^export |^\t\t.*(?:realloc\d+ = (?!\$keelson)|=> mem\d+\)": (?!.*\.transcoder\()|_trackHostOperation\(|_lowerImportBackwardsCompat\.|finalizationRegistryCreate\(|\+\+captureCnt|throw retCopy|task\.isResolvedState|new\.target|Object\.create\(|(?<!\.lift\(.*)Math\.floor.*out of bounds(?!.*\.lift\()).*$/m;

export function splice(source: string): Spliced {
  const definingTables = [
    ...source.matchAll(
      /^\t+let \w+ = \(rep\) => rscTableCreateOwn\(\w+, handleTable(\d+), rep\)/gm,
    ),
  ].map((match) => Number(match[1]));
  const imports: HostImport[] = [];
  let glue = separateNames(spliceImports(source, imports));
  for (const [pattern, replacement] of [...MODULE, ...EXPORTS, ...RESOURCES, ...LIFTS, ...WRITES]) {
    glue = glue.replace(pattern, replacement);
  }
  const start = glue.indexOf('\nreturn function instantiate(');
  const leftover = LEFTOVERS.exec(glue.slice(Math.max(0, start)))?.[0];
  if (start === -1 || leftover) {
    throw new Error(`jco's output has changed and cannot be spliced: ${leftover?.trim()}`);
  }
  return { glue: `"use strict";\n${glue}`, imports, definingTables };
}

/** Only the glue's debugging lines have an import's name as WIT spells it. */
const IMPORT_LABEL = /_debugLog\("\[iface=\\"(.*?)\\", function=\\"(.*?)\\"\]/;

/** Sends each import to the host by index, with a method's resource as the first argument. */
function spliceImports(source: string, imports: HostImport[]): string {
  const indexes = new Map<string, number>();
  return source
    .replace(
      /^\t\tlet (_trampoline\d+) = function[^]*?^\t\t\1\.fnName = .*$/gm,
      (block, trampoline: string) => {
        const [, owner = '', name = ''] = IMPORT_LABEL.exec(block)!;
        const index = imports.push({ interface: owner, name }) - 1;
        indexes.set(trampoline, index);
        return block.replace(
          /_trackHostOperation\(\w+, \(\) => (?:new )?([\w$]+)(?:\.[\w$]+)?\(/,
          (_call, target: string) =>
            `($keelson.callHost(${index}, ${name.startsWith('[method]') ? `${target}, ` : ''}`,
        );
      },
    )
    .replace(
      /_lowerImportBackwardsCompat\.bind\([^]*?^\t\t\timportFn: (_trampoline\d+)\n\t\t\}\);$/gm,
      (_block, trampoline: string) => `$keelson.lower(${indexes.get(trampoline)}, ${trampoline});`,
    );
}
