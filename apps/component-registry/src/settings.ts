// What users say about a component besides its file: its name, and what its workers may do.
import { CATALOG_FORMAT, isComponentId, VERSION_FORMAT, type ComponentVersion } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import {
  argumentOf,
  DEFAULT_SETTINGS,
  jsonEquals,
  MARKED_READS,
  readSetting,
  SettingError,
  SETTINGS,
  settingsIn,
  type ComponentInterface,
  type ComponentSettings,
  type GivenSetting,
  type SettingKind,
} from '@keelson/types';
import { ReadsError, withReads } from '@keelson/wit';
import Type, { type TSchema } from 'typebox';

/** Among them, one for each setting that is given. */
export type SettingArgs = Record<string, unknown>;

const MAX_NAME_BYTES = 200;
const MAX_PAST_SECRETS_LENGTH = 64 * 1024;
const MAX_WORDS = 1000;
const FORMAT_1_SETTINGS = ['allowHosts', 'maxMemoryBytes', 'stubImports', 'reads'];

const texts = (description: string): TSchema =>
  Type.Record(Type.String(), Type.String(), { description });

const SCHEMAS: Record<SettingKind, (description: string) => TSchema> = {
  words: (description) =>
    Type.Array(Type.String({ maxLength: 300 }), { maxItems: MAX_WORDS, description }),
  size: (about) => Type.Integer({ minimum: 0, description: `${about}. In bytes; 0 clears it` }),
  switch: (description) => Type.Boolean({ description }),
  pairs: texts,
  secrets: (about) => texts(`${about}. An empty value keeps that of the version before`),
  choice: (description) => Type.String({ description }),
  time: (about) =>
    Type.Union([Type.String(), Type.Integer({ minimum: 0 })], {
      description: `${about}. Such as \`30d\`, or milliseconds; 0 clears it`,
    }),
  count: (about) =>
    Type.Integer({
      minimum: 0,
      maximum: Number.MAX_SAFE_INTEGER,
      description: `${about}. 0 clears it`,
    }),
};

export const SETTING_ARGS = Object.fromEntries(
  SETTINGS.map((each) => [argumentOf(each), Type.Optional(SCHEMAS[each.kind](each.summary))]),
) as Record<never, never>;

export function checkComponentName(name: string): void {
  const refuse = (reason: string): never => {
    throw new RiapError(400, `A component's name ${reason}`);
  };
  if (/^\.{0,2}$/.test(name)) refuse('cannot be empty, `.` or `..`');
  if (!name.isWellFormed() || /\p{Cc}/u.test(name))
    refuse('cannot hold control characters or half of a surrogate pair');
  if (name !== name.trim()) refuse('cannot start or end with a space');
  if (isComponentId(name)) refuse('cannot look like an id');
  const sizeBytes = Buffer.byteLength(name);
  if (sizeBytes > MAX_NAME_BYTES)
    refuse(`may have ${MAX_NAME_BYTES} bytes; this one has ${sizeBytes}`);
}

/** Throws a 400 for a value that is wrong whatever the version before has. */
export function givenSettings(args: SettingArgs): Partial<ComponentSettings> {
  try {
    return Object.fromEntries(
      SETTINGS.flatMap((setting) => {
        const given = args[argumentOf(setting)] as GivenSetting | undefined;
        return given === undefined ? [] : [[setting.field, readSetting(setting, given)]];
      }),
    );
  } catch (error) {
    throw error instanceof SettingError ? new RiapError(400, error.message) : error;
  }
}

/** What is not given stays as it was in `previous`. */
export function settingsOf(args: SettingArgs, previous = DEFAULT_SETTINGS): ComponentSettings {
  const settings = settingsIn({ ...previous, ...givenSettings(args) });
  if (!settings.secrets) return settings;
  const kept = new Map(Object.entries(previous.secrets ?? {}));
  const secrets = Object.entries(settings.secrets).map(([name, given]) => {
    if (Object.hasOwn(settings.env ?? {}, name))
      throw new RiapError(400, `\`${name}\` is in both \`env\` and \`secrets\``);
    const value = given || kept.get(name);
    if (value) return [name, value];
    throw new RiapError(400, `The secret \`${name}\` has no value; set that environment variable`);
  });
  return { ...settings, secrets: Object.fromEntries(secrets) };
}

export function sameSettings(left: ComponentSettings, right: ComponentSettings): boolean {
  return SETTINGS.every(({ field }) => jsonEquals(left[field] ?? null, right[field] ?? null));
}

/** The values that are secrets no longer, as far back as the bound allows. */
export function pastSecretsOf(
  previous: ComponentVersion | undefined,
  { secrets = {} }: ComponentSettings,
): string[] | undefined {
  const earlier = new Set([
    ...Object.values(previous?.secrets ?? {}),
    ...(previous?.pastSecrets ?? []),
  ]);
  let length = 0;
  const past = [...earlier.difference(new Set(Object.values(secrets)))].filter(
    (value) => (length += value.length) <= MAX_PAST_SECRETS_LENGTH,
  );
  return past.length > 0 ? past : undefined;
}

/** The lowest that can hold the settings. */
export function formatFor(settings: ComponentSettings): number {
  const isPlain = Object.keys(settings).every((field) => FORMAT_1_SETTINGS.includes(field));
  return isPlain ? CATALOG_FORMAT : VERSION_FORMAT;
}

/** The file's interface, with the reads that the setting makes. `isKept`: the upload gave none. */
export function applyReads(
  described: ComponentInterface,
  { reads = [MARKED_READS] }: ComponentSettings,
  isKept: boolean,
): ComponentInterface {
  try {
    return { ...described, functions: withReads(described.functions, reads) };
  } catch (error) {
    if (!(error instanceof ReadsError)) throw error;
    const lead = isKept
      ? 'The setting `reads` of the version before does not fit this file, so give it anew'
      : 'The setting `reads` does not fit the file';
    throw new RiapError(400, `${lead}. ${error.message}`);
  }
}
