// The options in brackets after a type.
import { exactInteger, INTEGER_BOUNDS, type Bounds, type Type } from '@keelson/types';
import { suggestion, type Faults } from '../faults';
import type { Literal, Numeral, TypeOption } from '../syntax/ast';
import { refuseRepeats } from './scope';

/** What is wrong with an option's value. */
class Refusal extends Error {}

interface Rule {
  appliesTo: string;
  /** Gives nothing for a type that the option does not apply to. */
  apply(type: Type, value: Literal): Type | undefined;
}

// A type parameter is `any` while its generic is checked alone, and takes every option.
// They apply in this order: `size` depends on `range`.
const RULES: Record<string, Rule> = {
  length: {
    appliesTo: 'a String, an array or a map',
    apply(type, value) {
      const length = readBounds(value, { min: 0n, max: BigInt(Number.MAX_SAFE_INTEGER) });
      if (type.kind === 'any') return type;
      if (type.kind !== 'list' && type.kind !== 'map' && !isText(type)) return undefined;
      return { ...type, length: intersect(type.length, length) };
    },
  },
  range: {
    appliesTo: 'an Integer or a Float',
    apply(type, value) {
      const range = readBounds(value, type.kind === 's64' ? INTEGER_BOUNDS.s64 : undefined);
      if (type.kind === 'any') return type;
      if (type.kind !== 's64' && type.kind !== 'f32' && type.kind !== 'f64') return undefined;
      return { ...type, range: intersect(type.range, range) };
    },
  },
  size: {
    appliesTo: 'an Integer or a Float',
    apply(type, value) {
      const bits = value.kind === 'number' && typeof value.value === 'bigint' ? value.value : 0n;
      if (bits < 1n || bits > 64n) throw new Refusal('a size is a number of bits, from 1 to 64');
      if (type.kind === 'any') return type;
      if (type.kind === 's64') return { ...type, range: sized(type.range ?? {}, bits) };
      if (type.kind !== 'f32' && type.kind !== 'f64') return undefined;
      if (bits !== 32n && bits !== 64n) throw new Refusal('a Float has 32 or 64 bits');
      return bits === 32n ? { ...type, kind: 'f32' } : type;
    },
  },
  format: {
    appliesTo: 'a String',
    apply(type, value) {
      const format = value.kind === 'string' ? value.value : undefined;
      if (format !== 'email' && format !== 'url') throw new Refusal('a format is "email" or "url"');
      if (type.kind === 'any') return type;
      return isText(type) ? { ...type, format } : undefined;
    },
  },
  help: {
    appliesTo: 'any type',
    apply(type, value) {
      if (value.kind !== 'string') throw new Refusal('`help` takes a string');
      return { ...type, doc: value.value };
    },
  },
};
const OPTION_NAMES = Object.keys(RULES);

export function applyOptions(bare: Type, options: TypeOption[], faults: Faults): Type {
  if (options.length === 0) return bare;
  const names = options.map((option) => option.name);
  refuseRepeats(names, 'option', faults);
  for (const { text, place } of names.filter(({ text }) => !OPTION_NAMES.includes(text))) {
    const hint = suggestion(text, OPTION_NAMES) ?? `the options are ${OPTION_NAMES.join(', ')}`;
    faults.report(place, `unknown option \`${text}\``, hint);
  }
  return Object.entries(RULES).reduce((type, [name, rule]) => {
    const option = options.find((each) => each.name.text === name);
    if (!option) return type;
    try {
      // After `Nullable<T>`, a constraint is one on `T`.
      const nullable = type.kind === 'option' && name !== 'help' ? type : undefined;
      const applied = rule.apply(nullable?.inner ?? type, option.value);
      if (applied) return nullable ? { ...nullable, inner: applied } : applied;
      const message = `\`${name}\` does not apply to this type`;
      faults.report(option.name.place, message, `it applies to ${rule.appliesTo}`);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      faults.report(option.value.place, error.message);
    }
    return type;
  }, bare);
}

function isText(type: Type): type is Type & { kind: 'string' } {
  return type.kind === 'string' && [undefined, 'email', 'url'].includes(type.format);
}

/** With `whole`, the ends must be integers within it. */
function readBounds(value: Literal, whole?: { min: bigint; max: bigint }): Bounds {
  if (value.kind !== 'range')
    throw new Refusal('expected a range, such as `1..10`, `1..` or `..10`');
  if (value.min === undefined && value.max === undefined) {
    throw new Refusal('a range needs at least one end');
  }
  const readEnd = (end: Numeral): number | bigint => {
    if (!whole) return Number(end);
    if (typeof end === 'bigint' && end >= whole.min && end <= whole.max) return exactInteger(end);
    throw new Refusal(`the ends of this range must be integers from ${whole.min} to ${whole.max}`);
  };
  return intersect(undefined, {
    min: value.min === undefined ? undefined : readEnd(value.min),
    max: value.max === undefined ? undefined : readEnd(value.max),
  });
}

function intersect(left: Bounds = {}, right: Bounds): Bounds {
  const min = (left.min ?? -Infinity) > (right.min ?? -Infinity) ? left.min : right.min;
  const max = (left.max ?? Infinity) < (right.max ?? Infinity) ? left.max : right.max;
  if ((min ?? -Infinity) > (max ?? Infinity)) {
    throw new Refusal(`this range is empty: ${min} is above ${max}`);
  }
  return { ...(min !== undefined && { min }), ...(max !== undefined && { max }) };
}

/** A sized integer is signed, unless its range only fits without a sign, as 0..255 in 8 bits. */
function sized(range: Bounds, bits: bigint): Bounds {
  const half = 2n ** (bits - 1n);
  const unsigned = (range.min ?? -1) >= 0 && (range.max ?? 0) >= half;
  const [min, max] = unsigned ? [0n, 2n * half - 1n] : [-half, half - 1n];
  if ([range.min, range.max].some((end) => end !== undefined && (end < min || end > max))) {
    throw new Refusal(`the range does not fit in ${bits} bits`);
  }
  return intersect(range, { min: exactInteger(min), max: exactInteger(max) });
}
