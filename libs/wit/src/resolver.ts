// Finds the export that a caller means, in any of the forms a function name may take.
import { nearest, shorten, ValueError, type ExportedFunction, type Json } from '@keelson/types';
import { withoutVersion } from './functions';
import { readWaveArguments } from './wave';

export type Resolution =
  /** `constructorArgs` come from `{r("x").m}`: `self` is the `r` that these arguments make. */
  | { ok: true; func: ExportedFunction; constructorArgs?: Json[] }
  | { ok: false; reason: 'unknown' | 'ambiguous'; message: string; candidates: string[] };

export type FunctionResolver = (name: string) => Resolution;

const MAX_NAME_LENGTH = 4096;
const MAX_CACHED_NAMES = 1024;
const MAX_CANDIDATES = 10;

/** Answers are cached and shared: do not change them. */
export function functionResolver(functions: readonly ExportedFunction[]): FunctionResolver {
  const exact = new Map<string, Resolution>(
    functions.map((func) => [func.name, { ok: true, func }]),
  );
  const cache = new Map<string, Resolution>();
  let aliases: Aliases | undefined;
  return (name) => {
    const known = exact.get(name) ?? cache.get(name);
    if (known) return known;
    if (name.length > MAX_NAME_LENGTH) {
      return unknown(`The function name is longer than ${MAX_NAME_LENGTH} characters`, []);
    }
    if (cache.size >= MAX_CACHED_NAMES) cache.clear();
    const resolution = resolve(name, functions, (aliases ??= indexAliases(functions)));
    cache.set(name, resolution);
    return resolution;
  };
}

/** Tried in order: a name's exact spellings win over another's abbreviations. */
type Aliases = Map<string, Set<ExportedFunction>>[];

function indexAliases(functions: readonly ExportedFunction[]): Aliases {
  const tiers: Aliases = [new Map(), new Map(), new Map()];
  for (const func of functions) {
    const add = (tier: number, alias: string): void => {
      tiers[tier]!.set(alias, (tiers[tier]!.get(alias) ?? new Set()).add(func));
    };
    add(0, func.name);
    add(0, func.path.join('/'));
    if (func.spelling !== undefined) {
      add(1, func.spelling);
      add(1, func.spelling.replace('.', '/'));
      add(2, func.spelling.split('.').at(-1)!);
    }
    const id = func.interface;
    if (id === undefined) continue;
    const shortId = id.slice(id.indexOf('/') + 1);
    for (const tail of tailsOf(func)) {
      add(0, `${id}/${tail}`);
      for (const prefix of [
        withoutVersion(id),
        shortId,
        withoutVersion(shortId),
        anyWasiPatch(id),
      ]) {
        add(1, `${prefix}/${tail}`);
      }
      add(func.resource ? 2 : 1, tail);
    }
    add(2, func.member);
  }
  return tiers;
}

function tailsOf({ kind, resource, member, path }: ExportedFunction): string[] {
  if (resource === undefined) return [member];
  if (kind === 'constructor') return [`${resource}/new`, `[constructor]${resource}`];
  if (kind === 'drop')
    return [`${resource}/drop`, `[drop]${resource}`, `[resource-drop]${resource}`];
  const long = `[${kind}]${resource}.${member}`;
  return path.at(-1) === long ? [long] : [`${resource}/${member}`, long];
}

function anyWasiPatch(name: string): string {
  return name.replace(/^(wasi:[^@]*@0\.2)\.\d+/, '$1');
}

function resolve(
  name: string,
  functions: readonly ExportedFunction[],
  aliases: Aliases,
): Resolution {
  const { plain, waveText } = withSlashes(name.trim());
  const matches = lookUp(plain, aliases);
  const [func] = matches;
  if (!func) return notFound(name, plain, functions, aliases);
  if (matches.length > 1) {
    const candidates = matches.map((each) => each.name);
    const message = `The name \`${shorten(name)}\` fits several functions: ${listed(candidates)}`;
    return { ok: false, reason: 'ambiguous', message, candidates };
  }
  if (waveText === undefined) return { ok: true, func };

  const maker = functions.find(
    (each) =>
      each.kind === 'constructor' &&
      each.resource === func.resource &&
      each.interface === func.interface,
  );
  if (!maker)
    return unknown(`\`${func.name}\` is not of a resource that has a constructor`, [func.name]);
  if (func.kind !== 'method' && func.kind !== 'drop') {
    return unknown(`\`${func.name}\` is not a method, so its name takes no arguments`, [func.name]);
  }
  try {
    return { ok: true, func, constructorArgs: readWaveArguments(waveText, maker.params) };
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    return unknown(
      `The arguments in \`${shorten(name)}\` do not fit \`${maker.name}\`: ${error.message}`,
      [func.name],
    );
  }
}

/** Turns `a:b/api.{r("x").m}` into `a:b/api/r/m` and `"x"`. */
function withSlashes(name: string): { plain: string; waveText?: string } {
  const [, prefix, inner] = /^(?:([^{]*)\.)?\{(.*)\}$/s.exec(name) ?? [];
  if (inner === undefined) return { plain: name };
  const [, resource, waveText, member] = /^([^(]*)\((.*)\)\.([^.()]*)$/s.exec(inner) ?? [];
  const tail =
    waveText !== undefined
      ? `${resource}/${member}`
      : inner.startsWith('[')
        ? inner
        : inner.replace('.', '/');
  return { plain: prefix ? `${prefix}/${tail}` : tail, waveText };
}

function lookUp(name: string, aliases: Aliases): ExportedFunction[] {
  const spellings = [name.replaceAll('%', ''), anyWasiPatch(name)];
  for (const tier of aliases) {
    for (const spelling of spellings) if (tier.has(spelling)) return [...tier.get(spelling)!];
  }
  // A binary does not record the package of its world, nor so of the interfaces declared inside it.
  const local = /^[\w-]+:[\w-]+(?:@[^/]+)?\/(.+)$/.exec(name)?.[1] ?? '';
  return [...(aliases[0]!.get(local) ?? [])].filter((func) => !func.interface?.includes(':'));
}

function notFound(
  name: string,
  plain: string,
  functions: readonly ExportedFunction[],
  aliases: Aliases,
): Resolution {
  const all = new Map(aliases.toReversed().flatMap((tier) => [...tier]));
  // The last part goes first: a long shared prefix would make any two names look alike.
  const last = plain.split('/').at(-1)!;
  const member = nearest(
    last,
    functions.map((func) => func.member),
  );
  const close =
    all.get(plain.slice(0, plain.length - last.length) + member) ??
    functions.filter((func) => func.member === member);
  const near = [...close].map(spelt).slice(0, MAX_CANDIDATES);
  const start = `There is no function \`${shorten(name)}\``;
  if (near.length) return unknown(`${start}; did you mean ${listed(near, ' or ')}?`, near);
  const names = functions.map(spelt);
  const exported = names.length ? listed(names) : 'no functions';
  return unknown(`${start}; the component exports ${exported}`, names.slice(0, MAX_CANDIDATES));
}

const spelt = ({ spelling, name }: ExportedFunction): string => spelling ?? name;

function listed(names: string[], separator = ', '): string {
  const shown = names.slice(0, MAX_CANDIDATES).map((name) => `\`${name}\``);
  return shown.join(separator) + (names.length > shown.length ? ', …' : '');
}

function unknown(message: string, candidates: string[]): Resolution {
  return { ok: false, reason: 'unknown', message, candidates };
}
