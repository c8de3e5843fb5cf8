// `Intl` and the methods that take a locale, as Node has them, with `en-US` and UTC as the defaults.
import { startedAt } from 'keelson:build';
import { building } from '../building.js';
import { ask } from '../host.js';
import { predates } from '../revision.js';
import { compareAscii } from './collation.js';

function localesOf(given) {
  if (given === undefined) return [];
  if (given === null) throw new TypeError('A locale cannot be null');
  return typeof given === 'string' || given instanceof Locale
    ? [`${given}`]
    : Array.from(given, String);
}

function optionsOf(given) {
  const options = {};
  for (const name in given) {
    const value = given[name];
    if (value !== undefined) options[name] = Object(value) === value ? String(value) : value;
  }
  return options;
}

const settingsOf = (locales, options) => [localesOf(locales), optionsOf(options)];
const askIntl = (name, method, [locales, options], args, guess) =>
  ask('intl', [name, method, locales, options, args], guess);

const asText = (value) => `${value}`;

/** Top-level code is run until it asks nothing new, so its `now` must be the same in each run. */
function asTime(value = Date.now()) {
  const time = Number(value);
  const start = Number(startedAt);
  return building && time >= start && time <= Date.now() ? start : time;
}

const asAmount = (value) => (/^(bigint|string)$/.test(typeof value) ? value : Number(value));
const formats = (...converters) => ({ format: converters, formatToParts: converters });
const ranges = (each) => ({ formatRange: [each, each], formatRangeToParts: [each, each] });

/** The methods of each, with what converts their arguments. */
const SERVICES = {
  Collator: { compare: [asText, asText] },
  DateTimeFormat: { ...formats(asTime), ...ranges(asTime) },
  DisplayNames: { of: [asText] },
  DurationFormat: formats(optionsOf),
  ListFormat: formats((items = []) => [...items]),
  NumberFormat: { ...formats(asAmount), ...ranges(asAmount) },
  PluralRules: { select: [Number], selectRange: [Number, Number] },
  RelativeTimeFormat: formats(Number, asText),
  Segmenter: { segment: [asText] },
};
/** These three may be called without `new`, and their `format` and `compare` without an object. */
const OLDEST = /^(Collator|DateTimeFormat|NumberFormat)$/;

/** These languages order ASCII as Unicode's root collation does. */
const isPlainOrder = ([locales, options]) =>
  /^((de|en|es|fr|it|nl|pt)(-[A-Z]{2})?)?$/.test(locales[0] ?? '') &&
  Object.keys(options).length === 0;

function segmentsOf(input, pieces) {
  let index = 0;
  const segments = pieces.map(([segment, isWordLike]) => {
    index += segment.length;
    const found = { segment, index: index - segment.length, input };
    return isWordLike === undefined ? found : { ...found, isWordLike };
  });
  return {
    [Symbol.iterator]: () => segments.values(),
    containing: (at = 0) =>
      at < input.length ? segments.findLast((each) => each.index <= at) : undefined,
  };
}

function use(name, method, settings, args) {
  const guess = /^(format|formatRange|of|select)$/.test(method) ? '' : undefined;
  const quick = method === 'compare' && isPlainOrder(settings) ? compareAscii(...args) : undefined;
  const answer = quick ?? askIntl(name, method, settings, args, method === 'compare' ? 0 : guess);
  return method === 'segment' ? segmentsOf(args[0], answer) : answer;
}

function serviceOf(name, methods) {
  const made = new WeakMap();
  function Service(locales, options) {
    if (!new.target) return new Service(locales, options);
    made.set(this, settingsOf(locales, options));
    askIntl(name, 'new', made.get(this), [], null);
  }
  for (const [method, converters] of Object.entries({ ...methods, resolvedOptions: [] })) {
    function value(...args) {
      return use(
        name,
        method,
        made.get(this),
        converters.map((convert, at) => convert(args[at])),
      );
    }
    function get() {
      return value.bind(this);
    }
    const isBound = OLDEST.test(name) && /^(format|compare)$/.test(method);
    const access = isBound ? { get } : { value, writable: true };
    Object.defineProperty(Service.prototype, method, { ...access, configurable: true });
  }
  Service.prototype[Symbol.toStringTag] = `Intl.${name}`;
  Service.supportedLocalesOf = (locales) =>
    askIntl(name, 'supportedLocalesOf', settingsOf(locales), [], []);
  return Object.defineProperty(Service, 'name', { value: name });
}

class Locale {
  #tag;

  constructor(given, options = undefined) {
    const { tag, fields } = askIntl('Locale', 'new', settingsOf(`${given}`, options), []);
    this.#tag = tag;
    for (const [name, value] of Object.entries(fields))
      Object.defineProperty(this, name, { value });
  }

  toString() {
    return this.#tag;
  }
}

const LOCALE_METHODS =
  'maximize minimize getCalendars getCollations getHourCycles getNumberingSystems getTextInfo getTimeZones getWeekInfo';
for (const method of LOCALE_METHODS.split(' ')) {
  Locale.prototype[method] = function () {
    const answer = askIntl('Locale', method, settingsOf(this), []);
    return method.startsWith('get') ? answer : new Locale(answer);
  };
}

globalThis.Intl = {
  ...Object.fromEntries(
    Object.entries(SERVICES).map(([name, each]) => [name, serviceOf(name, each)]),
  ),
  Locale,
  getCanonicalLocales: (locales) =>
    askIntl('Intl', 'getCanonicalLocales', [[], {}], [localesOf(locales)], []),
  supportedValuesOf: (key) => askIntl('Intl', 'supportedValuesOf', [[], {}], [`${key}`], []),
};

/** The engine's own ignores locales and options, and old calls replay with it. */
function replace(prototype, method, corrected) {
  const original = prototype[method];
  function value(...args) {
    return predates(1) ? original.apply(this, args) : corrected(this, ...args);
  }
  Object.defineProperty(prototype, method, { value, writable: true, configurable: true });
}

for (const method of ['toLocaleString', 'toLocaleDateString', 'toLocaleTimeString']) {
  replace(Date.prototype, method, (date, locales, options) =>
    askIntl('Date', method, settingsOf(locales, options), [asTime(date.getTime())], ''),
  );
}
for (const { prototype } of [Number, BigInt]) {
  replace(prototype, 'toLocaleString', (amount, locales, options) =>
    use('NumberFormat', 'format', settingsOf(locales, options), [amount.valueOf()]),
  );
}
for (const prototype of [Array.prototype, Object.getPrototypeOf(Uint8Array.prototype)]) {
  replace(prototype, 'toLocaleString', (items, ...settings) =>
    Array.from(items, (item) => item?.toLocaleString(...settings)).join(),
  );
}
for (const method of ['toLocaleLowerCase', 'toLocaleUpperCase']) {
  replace(String.prototype, method, (text, locales) => {
    const plain = `${text}`[method.replace('Locale', '')]();
    return locales === undefined
      ? plain
      : askIntl('String', method, settingsOf(locales), [`${text}`], plain);
  });
}
replace(String.prototype, 'localeCompare', (text, other, locales, options) => {
  const isPlain = locales === undefined && options === undefined;
  const quick = isPlain ? compareAscii(`${text}`, `${other}`) : undefined;
  return quick ?? use('Collator', 'compare', settingsOf(locales, options), [`${text}`, `${other}`]);
});
