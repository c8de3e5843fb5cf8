// For a guest whose interface is derived: between the engine's values and those that the source's
// types describe. The build does not check types, so each result is checked here.
// `../derive/plan.ts` makes the plans.

/** A value that is not what its type says. `path` grows on the way out. */
class Misfit {
  path = '';
  constructor(expected, value) {
    Object.assign(this, { expected, value });
  }
}

function need(isRight, expected, value) {
  if (isRight) return value;
  throw new Misfit(expected, value);
}

function under(step, lift, value) {
  try {
    return lift(value);
  } catch (error) {
    if (error instanceof Misfit)
      error.path = (typeof step === 'number' ? `[${step}]` : `.${step}`) + error.path;
    throw error;
  }
}

function describe(value) {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 60));
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  if (!isObject(value)) return String(value);
  return Array.isArray(value)
    ? `an array of ${value.length}`
    : `an object (${value.constructor?.name})`;
}

const same = (value) => value;
const isObject = (value) => typeof value === 'object' && value !== null;
const oneOf = (all) => all.slice(0, 12).map(describe).join(' | ') + (all.length > 12 ? ' | …' : '');
const compile = ([kind, ...details]) => KINDS[kind](...details);
const compileField = (field) => ({ ...field, ...compile(field.plan) });

/** Also for `__proto__`. */
function put(object, key, value) {
  if (key !== '__proto__') object[key] = value;
  else
    Object.defineProperty(object, key, {
      value,
      enumerable: true,
      writable: true,
      configurable: true,
    });
}

/** Each gives `lower`, toward the source's code, and `lift`, from it. */
const KINDS = {
  plain: (type) => ({ lower: same, lift: (value) => need(typeof value === type, type, value) }),

  string: () => ({
    lower: same,
    lift: (value) => need(typeof value === 'string', 'string', value).toWellFormed(),
  }),

  integer(kind) {
    const bits = BigInt(kind.slice(1));
    const min = kind[0] === 'u' ? 0n : -(2n ** (bits - 1n));
    const max = min + 2n ** bits - 1n;
    const [low, high] = bits < 64n ? [Number(min), Number(max)] : [min, max];
    const isWhole = bits < 64n ? Number.isInteger : (value) => typeof value === 'bigint';
    const expected = `${kind}, a ${bits < 64n ? 'whole number' : 'bigint'} from ${min} to ${max}`;
    return {
      lower: same,
      lift: (value) => need(isWhole(value) && value >= low && value <= high, expected, value),
    };
  },

  only(values) {
    const expected = oneOf(values);
    return { lower: same, lift: (value) => need(values.includes(value), expected, value) };
  },

  names(names, carried) {
    const inward = new Map(carried.map((name, at) => [name, names[at]]));
    const outward = new Map(names.map((name, at) => [name, carried[at]]));
    return {
      lower: (name) => inward.get(name),
      lift: (name) => outward.get(name) ?? need(false, oneOf(names), name),
    };
  },

  unit: () => ({
    lower: () => null,
    lift: (value) => (need(value == null, 'null', value), 'null'),
  }),

  any: () => ({
    lower: (text) => JSON.parse(text),
    lift: (value) => JSON.stringify(value) ?? 'null',
  }),

  date: () => ({
    lower: (text) => new Date(text),
    lift: (value) =>
      need(value instanceof Date && !isNaN(value), 'a valid Date', value).toISOString(),
  }),

  bytes: () => ({
    // SpiderMonkey's are of another realm.
    lower: (bytes) => (bytes instanceof Uint8Array ? bytes : new Uint8Array(bytes)),
    lift: (value) => need(value instanceof Uint8Array, 'Uint8Array', value),
  }),

  list(plan, isBytes) {
    const { lower, lift } = compile(plan);
    return {
      // SpiderMonkey gives a typed array, or an array of another realm.
      lower: (items) =>
        lower === same && items instanceof Array ? items : Array.from(items, lower),
      lift(items) {
        need(Array.isArray(items), 'an array', items);
        const lifted = isBytes ? new Uint8Array(items.length) : [];
        for (let at = 0; at < items.length; at++) lifted[at] = under(at, lift, items[at]);
        return lifted;
      },
    };
  },

  tuple(plans) {
    const parts = plans.map(compile);
    const expected = `an array of ${parts.length}`;
    return {
      lower: (items) => parts.map(({ lower }, at) => lower(items[at])),
      lift(items) {
        need(Array.isArray(items) && items.length === parts.length, expected, items);
        return parts.map(({ lift }, at) => under(at, lift, items[at]));
      },
    };
  },

  option(plan, isUndefined) {
    const { lower, lift } = compile(plan);
    const none = isUndefined ? undefined : null;
    return {
      lower: (value) => (value == null ? none : lower(value)),
      lift: (value) => (value == null ? undefined : lift(value)),
    };
  },

  map(plan) {
    const { lower, lift } = compile(plan);
    return {
      lower: (pairs) => Object.fromEntries(pairs.map(([key, value]) => [key, lower(value)])),
      lift: (object) =>
        Object.entries(
          need(isObject(object) && !(Symbol.iterator in object), 'a plain object', object),
        ).map(([key, value]) => [key.toWellFormed(), under(key, lift, value)]),
    };
  },

  record(plans) {
    const fields = plans.map(compileField);
    return {
      lower: (given) => lowerFields(fields, given, {}),
      lift: (value) => liftFields(fields, need(isObject(value), 'an object', value)),
    };
  },

  union(tag, plans) {
    const cases = plans.map(([literal, name, fields]) => ({
      literal,
      name,
      fields: fields.map(compileField),
    }));
    const byName = new Map(cases.map((each) => [each.name, each]));
    const byLiteral = new Map(cases.map((each) => [each.literal, each]));
    const caseOf = (literal) =>
      byLiteral.get(literal) ?? need(false, oneOf([...byLiteral.keys()]), literal);
    return {
      lower(given) {
        const { literal, fields } = byName.get(given.tag);
        return lowerFields(fields, given.val, { [tag]: literal });
      },
      lift(value) {
        const { name, fields } = under(tag, caseOf, need(isObject(value), 'an object', value)[tag]);
        return fields.length > 0 ? { tag: name, val: liftFields(fields, value) } : { tag: name };
      },
    };
  },
};

function lowerFields(fields, given, object) {
  for (const { name, key, presence, lower } of fields) {
    const value = given[key];
    if (presence === 'wrapped') {
      if (value.tag === 'some') put(object, name, lower(value.val));
    } else if (!presence || value != null) put(object, name, lower(value));
  }
  return object;
}

function liftFields(fields, object) {
  const lifted = {};
  for (const { name, key, presence, lift } of fields) {
    // A field that is absent is not the `constructor` that every object inherits.
    const value =
      name in Object.prototype && !Object.hasOwn(object, name) ? undefined : object[name];
    if (presence === 'wrapped')
      lifted[key] =
        value === undefined ? { tag: 'none' } : { tag: 'some', val: under(name, lift, value) };
    else lifted[key] = presence && value === undefined ? undefined : under(name, lift, value);
  }
  return lifted;
}

function adapt(holder, { from, params, result }) {
  const lowers = params.map((plan) => compile(plan).lower);
  const lift = result ? compile(result).lift : () => {};
  const name = from.at(-1);
  const finish = (value) => {
    try {
      return lift(value);
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
      const where = error.path ? ` at ${error.path.replace(/^\./, '')}` : '';
      const message = `${from.join('.')} returned ${describe(error.value)}${where}, but its type says ${error.expected}`;
      // eslint-disable-next-line preserve-caught-error -- it is no error, and the message has all of it
      throw new TypeError(message);
    }
  };
  return (...args) => {
    const value = holder[name](...lowers.map((lower, at) => lower(args[at])));
    return typeof value?.then === 'function' ? Promise.resolve(value).then(finish) : finish(value);
  };
}

/** A module's exports as the engine wants them. One that is missing is left out. */
export function withTypes(source, plans) {
  const exports = { __proto__: null, migrations: source.migrations };
  for (const plan of plans) {
    const { from, to } = plan;
    const holder = from.length > 1 ? source[from[0]] : source;
    if (typeof holder?.[from.at(-1)] !== 'function') continue;
    (to.length > 1 ? (exports[to[0]] ??= {}) : exports)[to.at(-1)] = adapt(holder, plan);
  }
  return exports;
}
