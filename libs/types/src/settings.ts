// The settings of a component's version. Definitions, flags, forms, the tree and the catalog all
// follow from the table, so a new setting is a field and a row.
import { MARKED_READS } from './component';
import { formatDuration, parseDuration } from './duration';
import { jsonEquals, type Json, type JsonObject } from './json';
import { formatBytes } from './limits';
import { shorten } from './value-error';

/** As they are stored. One that has its default is absent, apart from the first two. */
export interface ComponentSettings {
  allowHosts: string[];
  stubImports: boolean;
  maxMemoryBytes?: number;
  /** As given; absent for the marked ones. What follows from it is in the version's interface. */
  reads?: string[];
  env?: Record<string, string>;
  /** By name. No answer, message or log may hold a value. */
  secrets?: Record<string, string>;
  updates?: 'on-deploy';
  /** The other components whose workers it may call or send to, by name. */
  allowCalls?: string[];
  keepHistoryMs?: number;
  expireAfterMs?: number;
  maxWorkers?: number;
}

/** What a user gives for each kind. Zero, or nothing in a list or mapping, clears a setting. */
interface Kinds {
  words: string[];
  size: number;
  switch: boolean;
  pairs: Record<string, string>;
  /** An empty value stands for the one that the version before has. */
  secrets: Record<string, string>;
  choice: string;
  /** Text such as `30d`, or milliseconds. */
  time: string | number;
  count: number;
}

export type SettingKind = keyof Kinds;
export type GivenSetting = Kinds[SettingKind];
export type GivenSettings = Partial<Record<keyof ComponentSettings, GivenSetting>>;

interface Row<Kind extends SettingKind> {
  field: keyof ComponentSettings;
  kind: Kind;
  /** In a definition. In snake case, it is the tree's argument. */
  key: string;
  /** Of `component add|update`, with what stands for its value. Also a part of a REST form. */
  flag: string;
  /** For `component get`. */
  label: string;
  summary: string;
  /** What `--no-FLAG` does. */
  cleared: string;
  /** The stored form, which is `undefined` for the default. Throws a `SettingError`. */
  read(given: Kinds[Kind], key: string): ComponentSettings[keyof ComponentSettings];
}

export type Setting = { [Kind in SettingKind]: Row<Kind> }[SettingKind];

export class SettingError extends Error {}

const PAGE_BYTES = 64 * 1024;
const ADDRESSABLE_BYTES = 2 ** 32;
const MAX_VARIABLES_BYTES = 64 * 1024;
const MAX_CALLEES = 256;
const DAY_MS = 86_400_000;
const MAX_TIME_MS = 36_500 * DAY_MS;

export const SETTINGS: Setting[] = [
  {
    field: 'allowHosts',
    kind: 'words',
    key: 'allowHosts',
    flag: 'allow-host <host>',
    label: 'allowed hosts',
    summary: 'Lets its workers send HTTP requests to HOST, HOST:PORT or *.DOMAIN',
    cleared: 'allow no host any more',
    read: (hosts) => distinct(hosts.map(readHost)),
  },
  {
    field: 'maxMemoryBytes',
    kind: 'size',
    key: 'maxMemory',
    flag: 'max-memory <size>',
    label: 'max memory',
    summary: "Limits each worker's memory",
    cleared: "go back to the executor's limit",
    read: readMemory,
  },
  {
    field: 'stubImports',
    kind: 'switch',
    key: 'stubImports',
    flag: 'stub-imports',
    label: 'stub imports',
    summary: 'Accepts imports that Keelson lacks; calling one traps',
    cleared: 'refuse imports that Keelson lacks again',
    read: (isOn) => isOn,
  },
  {
    field: 'reads',
    kind: 'words',
    key: 'reads',
    flag: 'read <function>',
    label: 'reads',
    summary: 'Functions that always run as a dry run; `@read`, the default, is those marked',
    cleared: 'make no function a read, not even a marked one',
    read(names) {
      const reads = distinct(names.map((name) => name.trim()));
      return jsonEquals(reads, [MARKED_READS]) ? undefined : reads;
    },
  },
  {
    field: 'env',
    kind: 'pairs',
    key: 'env',
    flag: 'env <key=value>',
    label: 'env',
    summary: "Environment variables for all its workers; a worker's own win",
    cleared: 'drop all variables',
    read: readVariables,
  },
  {
    field: 'secrets',
    kind: 'secrets',
    key: 'secrets',
    flag: 'secret <name>',
    label: 'secrets',
    summary: 'Environment variables whose values are never shown',
    cleared: 'drop all secrets',
    read: readSecrets,
  },
  {
    field: 'updates',
    kind: 'choice',
    key: 'updates',
    flag: 'updates <when>',
    label: 'updates',
    summary: 'When workers move to a new version: `by-hand`, the default, or `on-deploy`',
    cleared: 'go back to `by-hand`',
    read: readUpdates,
  },
  {
    field: 'allowCalls',
    kind: 'words',
    key: 'allowCalls',
    flag: 'allow-call <component>',
    label: 'allowed calls',
    summary: 'Other components whose workers its workers may call or send to',
    cleared: 'allow calls only to its own workers',
    read: readCallees,
  },
  {
    field: 'keepHistoryMs',
    kind: 'time',
    key: 'keepHistory',
    flag: 'keep-history <time>',
    label: 'keep history',
    summary: "Trims older entries from its workers' history",
    cleared: 'keep history for ever',
    read: readTime,
  },
  {
    field: 'expireAfterMs',
    kind: 'time',
    key: 'expireAfter',
    flag: 'expire-after <time>',
    label: 'expire after',
    summary: 'Deletes a worker that has been idle for this long',
    cleared: 'let no worker expire',
    read: readTime,
  },
  {
    field: 'maxWorkers',
    kind: 'count',
    key: 'maxWorkers',
    flag: 'max-workers <n>',
    label: 'max workers',
    summary: 'Past about this many workers, a call that would create one gets 429',
    cleared: 'allow any number of workers',
    read: (count) => count || undefined,
  },
];

export const DEFAULT_SETTINGS: ComponentSettings = { allowHosts: [], stubImports: false };

export const argumentOf = ({ key }: Setting): string =>
  key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

export const flagNameOf = ({ flag }: Setting): string => flag.split(' ')[0]!;

export function readSetting(setting: Setting, given: GivenSetting): Json | undefined {
  return setting.read(given as never, setting.key);
}

/** Only the settings, of a record that has more. */
export function settingsIn(record: ComponentSettings): ComponentSettings {
  const present = SETTINGS.filter(({ field }) => record[field] !== undefined);
  return Object.fromEntries(present.map(({ field }) => [field, record[field]])) as never;
}

/** The tree's arguments. */
export function settingArguments(given: GivenSettings): JsonObject {
  const present = SETTINGS.filter(({ field }) => given[field] !== undefined);
  return Object.fromEntries(present.map((each) => [argumentOf(each), given[each.field]!]));
}

/** A stored value as the tree answers it. Of secrets, that is their names. */
export function showSetting({ kind }: Setting, stored: Json | undefined): Json {
  if (kind === 'secrets') return Object.keys(stored ?? {});
  if (kind === 'pairs') return stored ?? {};
  if (stored === undefined) return kind === 'choice' ? 'by-hand' : null;
  return kind === 'time' ? formatDuration(stored as number) : stored;
}

const distinct = (words: string[]): string[] => [...new Set(words)].sort();

/** A pattern that could never match is refused now, not found out when a guest's request fails. */
function readHost(pattern: string): string {
  const host = pattern.trim().toLowerCase();
  const [, name, port = '80'] =
    /^(?:\*\.)?(\[[\da-f:.]+\]|[^\s:/@*?#\\,]+)(?::(\d+))?$/.exec(host) ?? [];
  if (name && URL.canParse(`http://${name}:${port}`)) return host;
  throw new SettingError(
    `\`${shorten(pattern)}\` is not a host to allow; write it like example.com, example.com:8443 or *.example.com`,
  );
}

/** They need not exist yet, as two components may each call the other. */
function readCallees(names: string[], key: string): string[] | undefined {
  if (names.length > MAX_CALLEES)
    throw new SettingError(`\`${key}\` may name ${MAX_CALLEES} components; it has ${names.length}`);
  if (names.some((name) => name === '' || name === '*'))
    throw new SettingError(`\`${key}\` takes the name of each component, with no wildcard`);
  return names.length > 0 ? distinct(names) : undefined;
}

function readMemory(sizeBytes: number): number | undefined {
  if (sizeBytes === 0) return undefined;
  if (sizeBytes >= PAGE_BYTES && sizeBytes <= ADDRESSABLE_BYTES) return sizeBytes;
  throw new SettingError(
    `The memory limit must be from 64 KiB to 4 GiB, got ${formatBytes(sizeBytes)}`,
  );
}

function readVariables(
  variables: Record<string, string>,
  key: string,
): Record<string, string> | undefined {
  const pairs = Object.entries(variables).sort(([left], [right]) => (left < right ? -1 : 1));
  for (const [name, value] of pairs) {
    const refuse = (reason: string): never => {
      throw new SettingError(`The variable \`${shorten(name)}\` of \`${key}\` ${reason}`);
    };
    if (!/^[^=\p{Cc}]+$/u.test(name) || !name.isWellFormed())
      refuse('needs a name with no `=` or control character');
    if (name === 'KEELSON_WORKER_NAME') refuse('is set by Keelson');
    if (value.includes('\0') || !value.isWellFormed())
      refuse('cannot hold a NUL character or half of a surrogate pair');
  }
  const sizeBytes = new TextEncoder().encode(pairs.flat().join('=')).length;
  if (sizeBytes > MAX_VARIABLES_BYTES) {
    throw new SettingError(
      `The variables of \`${key}\` may have ${formatBytes(MAX_VARIABLES_BYTES)}; they have ${sizeBytes} bytes`,
    );
  }
  return pairs.length > 0 ? Object.fromEntries(pairs) : undefined;
}

function readSecrets(
  secrets: Record<string, string>,
  key: string,
): Record<string, string> | undefined {
  // What is no name may be a value, so it is not repeated.
  if (Object.keys(secrets).every((name) => /^[A-Za-z_]\w*$/.test(name)))
    return readVariables(secrets, key);
  throw new SettingError(
    'A secret is named by an environment variable, such as PAY_KEY, with letters, digits and `_`; put its value in that variable',
  );
}

function readUpdates(when: string): 'on-deploy' | undefined {
  if (when === 'on-deploy') return when;
  if (when === 'by-hand' || when === '') return undefined;
  throw new SettingError(
    `\`updates\` must be \`on-deploy\` or \`by-hand\`, got \`${shorten(when)}\``,
  );
}

function readTime(time: string | number, key: string): number | undefined {
  if (time === 0 || time === '0') return undefined;
  const timeMs = typeof time === 'number' ? time : parseDuration(time);
  if (timeMs !== undefined && timeMs >= 1000 && timeMs <= MAX_TIME_MS) return timeMs;
  throw new SettingError(
    `\`${key}\` must be a time from 1s to ${formatDuration(MAX_TIME_MS)}, with one of the units ms, s, m, h and d, or 0 for none; got \`${shorten(String(time))}\``,
  );
}
