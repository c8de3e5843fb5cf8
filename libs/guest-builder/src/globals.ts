// Which globals a bundle uses. A guest pays only for the modules of `guest/` that supply those.
import type { LocatedDiagnostic } from '@keelson/syntax';
import type { ExportedFunction } from '@keelson/types';
import { transform } from 'esbuild';
import type { Bundle } from './bundle';
import { isInPackage } from './files';
import type { Engine } from './job';
import { placesIn, warningAt } from './places';

interface Supply {
  globals?: string;
  /** Signs of use other than a global's name. */
  signs?: RegExp;
}

const ALWAYS = ['stack', 'process', 'console'];

const ON_DEMAND: Record<string, Supply> = {
  'event-loop': {
    signs: /\b(async|fromAsync|Promise|queueMicrotask|(set|clear)(Timeout|Interval))\b/,
  },
  // Code that is made at run time must not get the engine's own `Math.random` either.
  random: { signs: /random|\b(crypto|eval|Function)\b/i },
  aliases: { globals: 'global self' },
  'node/buffer': { globals: 'Buffer' },
  'node/process': {
    globals: 'setImmediate clearImmediate',
    signs: /\bprocess\??\.(nextTick|versions?|std(out|err)|hrtime|cwd|emitWarning)\b/,
  },
  'web/abort': { globals: 'AbortController AbortSignal' },
  'web/clone': { globals: 'structuredClone' },
  'web/console': { signs: /\bconsole\b(?!\.(log|info|debug|warn|error)\b)/ },
  'web/encodings': { signs: /\bTextDecoder(Stream)?\((?!\)|"utf-?8")/i },
  'web/events': { globals: 'CustomEvent Event EventTarget' },
  'web/fetch': { globals: 'fetch' },
  'web/forms': { globals: 'Blob File FormData', signs: /\.(blob|formData)\(\)/ },
  'web/headers': { globals: 'Headers' },
  'web/intl': { globals: 'Intl', signs: /\b(toLocale\w*(String|Case)|localeCompare)\b/ },
  'web/performance': { globals: 'performance' },
  'web/request': { globals: 'Request' },
  'web/response': { globals: 'Response' },
  'web/streams': {
    globals: `ReadableStream ReadableStreamDefaultReader ReadableStreamBYOBReader WritableStream
      TransformStream TextDecoderStream TextEncoderStream ByteLengthQueuingStrategy CountQueuingStrategy`,
  },
  'web/subtle': { globals: 'CryptoKey SubtleCrypto', signs: /\bsubtle\b/ },
  'web/text-coders': { globals: 'TextDecoder TextEncoder' },
  'web/url': { globals: 'URL URLSearchParams' },
};

/** What servers elsewhere have and no guest does. */
const NOWHERE = `BroadcastChannel DOMParser EventSource FileReader MessageChannel Temporal URLPattern
  WebAssembly WebSocket Worker XMLHttpRequest __dirname __filename caches document localStorage navigator window`;
/** What only the one engine has. */
const ONLY: Record<Engine, string> = {
  quickjs: 'Buffer Intl clearImmediate global setImmediate',
  spidermonkey: 'CompressionStream DecompressionStream',
};

const wordsOf = (text = ''): string[] => text.split(/\s+/).filter(Boolean);
const KNOWN = [
  ...Object.values(ON_DEMAND).map(({ globals }) => globals),
  NOWHERE,
  ...Object.values(ONLY),
].flatMap(wordsOf);

/** Those of the known globals that the code names as variables, and does not itself declare. */
export async function freeGlobalsIn(code: string): Promise<Set<string>> {
  if (!new RegExp(`\\b(${KNOWN.join('|')})\\b`).test(code)) return new Set();
  const define = Object.fromEntries(KNOWN.map((name) => [name, `$free$${name}`]));
  const marked = await transform(code, { define, logLevel: 'silent' });
  return new Set(marked.code.match(/(?<=\$free\$)\w+/g));
}

/** `functions` are the guest's exports; an HTTP handler has none. */
export function modulesFor(
  code: string,
  free: Set<string>,
  engine: Engine,
  functions: ExportedFunction[] | undefined,
): string[] {
  if (engine !== 'quickjs') return ['stack', 'process'];
  // A global may also be reached through `globalThis`, or be named in text that is run as code.
  const runsText = /\beval\(|\bnew Function\(/.test(code);
  const isUsed = (name: string): boolean =>
    free.has(name) ||
    new RegExp(
      runsText
        ? `\\b${name}\\b`
        : `"${name}\\b(?! )|\\.${name}\\b|\\b${name}\\b[^;{}\\n]{0,200}} = `,
    ).test(code);
  const modules = Object.entries(ON_DEMAND)
    .filter(([, { globals, signs }]) => signs?.test(code) || wordsOf(globals).some(isUsed))
    .map(([module]) => module);
  if (!functions) modules.push('web/handler');
  // It replaces the classes of errors, so it comes before any module that keeps one.
  if (functions?.some(({ result }) => result?.kind === 'result')) modules.unshift('faults');
  const hasBodies = modules.some((module) =>
    /^web\/(fetch|handler|request|response)$/.test(module),
  );
  if (hasBodies && /\.body\b|\bbody\b[^;{}\n]{0,200}} = /.test(code)) modules.push('web/streams');
  return [...ALWAYS, ...modules];
}

/** For each global that the project's own code uses without a test, and the engine lacks. */
export function lackingGlobals(
  bundle: Bundle,
  free: Set<string>,
  engine: Engine,
): LocatedDiagnostic[] {
  const other = engine === 'quickjs' ? 'spidermonkey' : 'quickjs';
  const hint = `the ${other} engine has it`;
  const warn = (pattern: string, message: string, isInOther: boolean): LocatedDiagnostic[] => {
    const place = placesIn(bundle, new RegExp(pattern, 'g')).find(({ file }) => !isInPackage(file));
    return place ? [warningAt(bundle.folder, place, message, isInOther ? hint : undefined)] : [];
  };
  const warnings = wordsOf(`${NOWHERE} ${ONLY[other]}`)
    .filter((name) => free.has(name) && !new RegExp(`typeof ${name}\\b`).test(bundle.code))
    .flatMap((name) =>
      warn(
        `(?<![.\\w$"])${name}\\b`,
        `\`${name}\` is not defined in a guest`,
        wordsOf(ONLY[other]).includes(name),
      ),
    );
  if (engine === 'quickjs') return warnings;
  const message = 'spidermonkey has no data on locales and time zones, and ignores them';
  return [...warnings, ...warn(ON_DEMAND['web/intl']!.signs!.source, message, true)];
}
