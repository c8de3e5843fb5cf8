import { defaultLimits, nearest, type Limits } from '@keelson/types';
import { UsageError } from '../frame/usage-error';
import type { Kind } from './kinds';
import { flagOf, limitName, SETTINGS, variableOf, type Setting, type SettingName } from './table';

type ValueOf<Row> = Row extends { kind: Kind<infer Value> }
  ? Value | (Row extends { default: unknown } ? never : undefined)
  : never;

export interface Settings {
  /** From the flag, else the variable, else the default. Throws if the text is not valid. */
  get<Name extends SettingName>(name: Name): ValueOf<(typeof SETTINGS)[Name]>;
  isSet(name: SettingName): boolean;
  /** The flag or the variable, whichever was used, for a message. */
  nameOf(name: SettingName): string;
}

export type Flags = Partial<Record<SettingName, string>>;

export function readSettings(flags: Flags, environment: NodeJS.ProcessEnv): Settings {
  // Compose and shells make an empty variable of one that is not set.
  const textOf = (name: SettingName): string | undefined =>
    flags[name] ?? (environment[variableOf(name)] || undefined);
  const nameOf = (name: SettingName): string =>
    flags[name] === undefined && textOf(name) !== undefined ? variableOf(name) : flagOf(name);
  return {
    nameOf,
    isSet: (name) => textOf(name) !== undefined,
    get(name) {
      const { kind, default: fallback } = SETTINGS[name] as Setting;
      const text = textOf(name);
      const value = text === undefined ? fallback : kind.parse(text);
      if (text === undefined || value !== undefined) return value as never;
      const given = kind.secret ? '' : `, not ${JSON.stringify(text)}`;
      throw new UsageError(`${nameOf(name)} must be ${kind.expected}${given}`);
    },
  };
}

export function limitsOf(settings: Settings): Limits {
  const entries = Object.keys(defaultLimits).map((name) => [name, settings.get(limitName(name))]);
  return Object.fromEntries(entries) as Limits;
}

const OTHER_VARIABLES = ['KEELSON_URL', 'KEELSON_DEBUG'];

/** Only near misses: other programs, Kubernetes among them, make `KEELSON_*` variables too. */
export function misspeltVariables(environment: NodeJS.ProcessEnv): string[] {
  const known = [...Object.keys(SETTINGS).map(variableOf), ...OTHER_VARIABLES];
  const bare = (variable: string): string => variable.slice('KEELSON_'.length);
  return Object.keys(environment)
    .filter((variable) => variable.startsWith('KEELSON_') && !known.includes(variable))
    .flatMap((variable) => {
      const meant = nearest(bare(variable), known.map(bare));
      return meant ? [`${variable} is not a setting; did you mean KEELSON_${meant}?`] : [];
    });
}
