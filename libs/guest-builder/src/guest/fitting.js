// Fits a result to its WIT type. The engine traps on half a surrogate pair, and wraps numbers silently.
// What needs mending is copied, as it may be part of the guest's state.

const same = (value) => value;
const isObject = (value) => typeof value === 'object' && value !== null;

/** `shape` is described in `../entry.ts`. A value of another kind is left for the engine to refuse. */
export function fitterOf(name, shape) {
  if (!shape) return same;
  let warned;

  function integer(kind) {
    const bits = BigInt(kind.slice(1));
    const min = kind[0] === 'u' ? 0n : -(2n ** (bits - 1n));
    const max = min + 2n ** bits - 1n;
    const [low, high, type] =
      bits < 64n ? [Number(min), Number(max), 'number'] : [min, max, 'bigint'];
    return (value) => {
      const fits = value >= low && value <= high && (type === 'bigint' || value % 1 === 0);
      if (fits || typeof value !== type || warned) return value;
      warned = true;
      console.warn(
        `warning: ${name} gave ${value} where its WIT has ${kind}, a whole number from ${min} to ${max}; the caller gets another number`,
      );
      return value;
    };
  }

  function compile(part) {
    if (part === 'string') return (text) => (typeof text === 'string' ? text.toWellFormed() : text);
    if (typeof part === 'string') return guarded(integer(part));
    if (part.list) return list(compile(part.list));
    const members = Object.entries(part.fields ?? part.cases).map(([key, each]) => [
      key,
      compile(each),
    ]);
    return part.fields ? fields(members) : cases(new Map(members));
  }

  const fit = compile(shape);
  return (value) => {
    warned = false;
    return fit(value);
  };
}

/** Comparing an object with a number would run the guest's own code. */
const guarded = (fit) => (value) => (typeof value === 'object' ? value : fit(value));

const list = (fit) => (items) => {
  if (!Array.isArray(items)) return items;
  let fitted = items;
  for (let at = 0; at < items.length; at++) {
    const item = fit(items[at]);
    if (!Object.is(item, items[at])) (fitted = fitted === items ? [...items] : fitted)[at] = item;
  }
  return fitted;
};

/** The copy reads all else from the original, getters of a class included. */
function changed(value, key, member) {
  if (Array.isArray(value)) return value.with(key, member);
  return new Proxy({}, { get: (_copy, wanted) => (wanted === key ? member : value[wanted]) });
}

const fields = (members) => (value) => {
  if (!isObject(value)) return value;
  let fitted = value;
  for (let at = 0; at < members.length; at++) {
    const key = members[at][0];
    const given = value[key];
    const member = members[at][1](given);
    if (!Object.is(member, given)) fitted = changed(fitted, key, member);
  }
  return fitted;
};

const cases = (fitters) => (value) => {
  const fit = isObject(value) && fitters.get(value.tag);
  if (!fit) return value;
  const val = fit(value.val);
  return Object.is(val, value.val) ? value : { tag: value.tag, val };
};
