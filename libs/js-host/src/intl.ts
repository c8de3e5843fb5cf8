// `Intl`. A guest's objects hold only their locales and options, and send them with each question.
import { atMost, type Topic } from './topic';

type Members = Record<string, unknown>;
type Method = (...args: unknown[]) => unknown;

/** These stand in for the machine's own settings, which a guest must not see. */
const LOCALE = 'en-US';
const TIME_ZONE = 'UTC';

const MAX_LENGTH = 262_144;
/** Making a formatter takes far longer than using one. */
const MAX_KEPT = 256;
const kept = new Map<string, Members>();

const SERVICES =
  /^(Collator|DisplayNames|PluralRules|Segmenter|(DateTime|Duration|List|Number|RelativeTime)Format)$/;
const METHODS = /^(format(Range)?(ToParts)?|compare|of|select(Range)?|resolvedOptions)$/;
const LOCALE_METHODS = /^(m(ax|in)imize|get[A-Z]\w+)$/;
const LOCALE_FIELDS =
  'baseName calendar caseFirst collation hourCycle language numberingSystem numeric region script';

const call = (owner: unknown, name: string, args: unknown[]): unknown =>
  (owner as Record<string, Method>)[name]!(...args);

const withDefault = (locales: string[]): string[] => [...locales, LOCALE];

const inZone = (options: Members): Members =>
  options.timeZone === undefined ? { ...options, timeZone: TIME_ZONE } : options;

function serviceOf(name: string, locales: string[], options: Members): Members {
  const key = JSON.stringify([name, locales, options], (_key, value: unknown) =>
    typeof value === 'object' ? value : `${typeof value} ${String(value)}`,
  );
  let service = kept.get(key);
  if (service) return service;
  const Service = (Intl as Members)[name] as new (...args: unknown[]) => Members;
  service = new Service(withDefault(locales), inZone(options));
  if (kept.size === MAX_KEPT) kept.delete(kept.keys().next().value!);
  kept.set(key, service);
  return service;
}

function fieldsOf(locale: Intl.Locale): Members {
  const fields = LOCALE_FIELDS.split(' ').map((name) => [name, locale[name as never]]);
  return { tag: String(locale), fields: Object.fromEntries(fields) };
}

function run(
  name: string,
  method: string,
  locales: string[],
  options: Members,
  args: unknown[],
): unknown {
  const size = JSON.stringify([locales, options, args], (_key, value: unknown) =>
    typeof value === 'bigint' ? String(value) : value,
  ).length;
  atMost(size, MAX_LENGTH, 'characters in one call of Intl');

  if (SERVICES.test(name)) {
    if (method === 'supportedLocalesOf') return call((Intl as Members)[name], method, [locales]);
    const service = serviceOf(name, locales, options);
    if (method === 'new') return undefined;
    if (METHODS.test(method)) return call(service, method, args);
    if (method === 'segment') {
      // Each segment would repeat the whole input.
      return Array.from(call(service, method, args) as Intl.Segments, (each) => [
        each.segment,
        each.isWordLike,
      ]);
    }
  } else if (name === 'Locale') {
    const locale = new Intl.Locale(locales[0]!, options);
    if (method === 'new') return fieldsOf(locale);
    if (LOCALE_METHODS.test(method)) {
      const result = call(locale, method, []);
      return result instanceof Intl.Locale ? String(result) : result;
    }
  } else if (name === 'Date' && /^toLocale(Date|Time)?String$/.test(method)) {
    return call(new Date(args[0] as number), method, [withDefault(locales), inZone(options)]);
  } else if (name === 'String' && /^toLocale(Low|Upp)erCase$/.test(method)) {
    return call(String(args[0]), method, [withDefault(locales)]);
  } else if (name === 'Intl' && /^(getCanonicalLocales|supportedValuesOf)$/.test(method)) {
    return call(Intl, method, args);
  }
  throw new TypeError(`Intl has no ${name}.${method}`);
}

export const intl: Topic = { variability: () => 'by-version', run };
