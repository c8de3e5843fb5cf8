// The table of definitions. A generic type gets one for each list of arguments it is used with.
import { shorten, stringifyJson, type Type } from '@keelson/types';
import type { Faults } from '../faults';
import { createNamer, typeLabel } from '../names';
import type { Place } from '../syntax/ast';

const MAX_INSTANCES = 10_000;
/** Several times what the largest source without generics or `extends` needs. */
const MAX_STEPS = 1_000_000;
const CHARACTERS_PER_STEP = 16;
const MAX_NAMED_ARGUMENTS = 3;

export interface Instances {
  /** Counts work towards the bound on what a contract may expand to. */
  spend(place: Place, steps: number): void;
  /** The `ref` for a dotted name with these arguments. `define` runs once, in `finish`. */
  refer(name: string, args: Type[], place: Place, define: () => Type): Type;
  /** Defines whatever has been referred to, and gives all definitions so far. */
  finish(): Map<string, Type>;
}

export function createInstances(declared: string[], maxNesting: number, faults: Faults): Instances {
  const namer = createNamer(declared);
  const keys = new Map<string, string>();
  const depths = new Map<string, number>();
  const definitions = new Map<string, Type>();
  const pending: (() => void)[] = [];
  let spent = 0;

  const spend: Instances['spend'] = (place, steps) => {
    spent += steps;
    if (spent > MAX_STEPS || depths.size > MAX_INSTANCES) {
      const hint = 'use fewer combinations of type arguments, or shorter `extends` chains';
      faults.abandon(place, 'the contract expands to too many types', hint);
    }
  };

  const depthOf = (type: Type): number => {
    if (type.kind === 'ref') return depths.get(type.ref) ?? 0;
    if (type.kind === 'list') return 1 + depthOf(type.element);
    if (type.kind === 'option') return 1 + depthOf(type.inner);
    return type.kind === 'map' ? 1 + Math.max(depthOf(type.key), depthOf(type.value)) : 0;
  };

  const nameInstance = (name: string, args: Type[], place: Place): string => {
    const depth = 1 + args.reduce((deepest, arg) => Math.max(deepest, depthOf(arg)), 0);
    if (depth > maxNesting) {
      const message = `the type arguments here grow deeper than the limit of ${maxNesting}`;
      faults.abandon(
        place,
        message,
        'a generic type may not use itself with ever larger arguments',
      );
    }
    const key = namer(`${name}Of${args.slice(0, MAX_NAMED_ARGUMENTS).map(typeLabel).join('And')}`);
    depths.set(key, depth);
    return key;
  };

  return {
    spend,
    refer(name, args, place, define) {
      const identity = args.length ? `${name}${stringifyJson(args)}` : name;
      if (!keys.has(identity)) {
        const key = args.length ? nameInstance(name, args, place) : name;
        const short = name.split('.').at(-1)!;
        const shown = args.length ? `${short}<${shorten(args.map(typeLabel).join(', '))}>` : short;
        keys.set(identity, key);
        definitions.set(key, { kind: 'any' });
        pending.push(() => definitions.set(key, { name: shown, ...define() }));
      }
      return { kind: 'ref', ref: keys.get(identity)! };
    },
    finish() {
      // Last in, first out: endless growth then reaches the limit on depth at once.
      for (let next = pending.pop(); next; next = pending.pop()) next();
      return new Map(definitions);
    },
  };
}

/** What it costs to copy this part of a contract once more. */
export function stepsToCopy(part: Type | string | undefined): number {
  const text = typeof part === 'object' ? stringifyJson(part) : (part ?? '');
  return Math.ceil(text.length / CHARACTERS_PER_STEP);
}
