// A component's settings at the command line.
import type { ComponentInfo } from '@keelson/bus';
import {
  argumentOf,
  flagNameOf,
  formatBytes,
  settingArguments,
  SETTINGS,
  type GivenSetting,
  type GivenSettings,
  type Json,
  type JsonObject,
  type Setting,
  type SettingKind,
} from '@keelson/types';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { collect, collectPairs, wholeNumber } from '../frame';
import { note } from '../frame/progress';
import { size } from '../settings/kinds';

interface Flag {
  /** `earlier` is false after `--no-FLAG`. */
  parse?(text: string, earlier: never): GivenSetting;
  remark?: string;
  /** What `--no-FLAG` gives. */
  none: GivenSetting;
}

type Pairs = Record<string, string> | false;

const FLAGS: Record<SettingKind, Flag> = {
  words: {
    parse: (word, earlier: string[] | false) => collect(word, earlier || []),
    remark: 'repeatable',
    none: [],
  },
  size: { parse: readSize, remark: 'such as 64MiB', none: 0 },
  switch: { none: false },
  pairs: {
    parse: (pair, earlier: Pairs) => collectPairs(pair, earlier || {}),
    remark: 'repeatable',
    none: {},
  },
  secrets: {
    parse: (name, earlier: Pairs) => ({ ...earlier, [name]: '' }),
    remark: 'repeatable; the value is read from your environment',
    none: {},
  },
  choice: { none: '' },
  time: { remark: 'such as 30d', none: 0 },
  count: { parse: wholeNumber, none: 0 },
};

export function addSettingOptions(command: Command, verb: 'add' | 'update'): void {
  for (const setting of SETTINGS) {
    const { parse, remark } = FLAGS[setting.kind];
    const about = setting.summary.replace(/^./, (first) => first.toLowerCase());
    const option = new Option(`--${setting.flag}`, remark ? `${about} (${remark})` : about);
    command.addOption(parse ? option.argParser(parse as () => GivenSetting) : option);
    // Of a first version, only the reads have a default that there is reason to clear.
    const isIdle = verb === 'add' && setting.field !== 'reads';
    command.addOption(new Option(`--no-${flagNameOf(setting)}`, setting.cleared).hideHelp(isIdle));
  }
}

export function givenInOptions(options: object): GivenSettings {
  return Object.fromEntries(
    SETTINGS.map((setting) => {
      const name = new Option(`--${setting.flag}`).attributeName();
      const value = (options as Record<string, GivenSetting | undefined>)[name];
      return [setting.field, value === false ? FLAGS[setting.kind].none : value];
    }),
  );
}

/** A secret is never shown, so nobody would see that a shell has left a line's end in it. */
export function readSecret(name: string): string | undefined {
  const value = Object.hasOwn(process.env, name) ? process.env[name] : undefined;
  if (value?.endsWith('\r'))
    note(`warning: ${name} ends in a carriage return. Is it from a file with Windows line ends?`);
  return value;
}

/** The tree's arguments, with each secret's value from the environment. */
export function argumentsFor(given: GivenSettings): JsonObject {
  const names = Object.keys(given.secrets ?? {});
  const secrets =
    given.secrets && Object.fromEntries(names.map((name) => [name, readSecret(name) ?? '']));
  return settingArguments({ ...given, secrets });
}

/** By label, without those that have their default. */
export function describeSettings(info: ComponentInfo): Record<string, unknown> {
  const shown = info as unknown as JsonObject;
  return Object.fromEntries(
    SETTINGS.map((each) => [each.label, describe(each, shown[argumentOf(each)])]),
  );
}

function describe({ kind }: Setting, value: Json | undefined): unknown {
  if (!value || value === 'by-hand') return undefined;
  if (kind === 'size') return formatBytes(value as number);
  if (kind === 'words') return (value as string[]).join(', ') || 'none';
  if (kind === 'secrets') return (value as string[]).join(', ') || undefined;
  if (kind !== 'pairs') return value;
  const pairs = Object.entries(value).map((pair) => pair.join('='));
  return pairs.join(', ') || undefined;
}

function readSize(text: string): number {
  const sizeBytes = size.parse(text);
  if (sizeBytes === undefined) throw new InvalidArgumentError(`It must be ${size.expected}.`);
  return sizeBytes;
}
