import {
  readSetting,
  SettingError,
  SETTINGS,
  type GivenSetting,
  type Setting,
  type SettingKind,
} from '@keelson/types';
import type { ApiDefinition, ComponentFile } from '../definition';
import { compact, type Fields, type Keys, type Reader } from './reader';
import type { Node } from './tree';

const COMPONENT_KEYS: Keys<string> = {
  file: ['path', 'wasm'],
  source: [],
  wit: [],
  expose: [],
  ...Object.fromEntries(SETTINGS.map(({ key }) => [key, []])),
};

const READERS: Record<
  SettingKind,
  (reader: Reader, node: Node, what: string) => GivenSetting | undefined
> = {
  words: (reader, node, what) => reader.words(node, what),
  size: readSize,
  switch: (reader, node, what) => reader.flag(node, what),
  pairs: (reader, node, what) =>
    Object.fromEntries(
      reader
        .entries(node, what)
        .map(([name, value]) => [name, reader.rawText(value, `a value of ${what}`) ?? '']),
    ),
  secrets(reader, node, what) {
    if (node.kind !== 'map')
      return Object.fromEntries(reader.words(node, what)!.map((name) => [name, '']));
    const hint = 'write `[PAY_KEY]`, and set that variable where you deploy';
    return reader.refuse(node.span, `${what} must be a list of names, with no values`, hint);
  },
  choice: (reader, node, what) => reader.text(node, what),
  time: (reader, node, what) => reader.text(node, what),
  count: (reader, node, what) => reader.count(node, what),
};

export function readComponents(
  reader: Reader,
  node: Node | undefined,
): { files: ComponentFile[]; exposed: ApiDefinition['components'] } {
  const files: ComponentFile[] = [];
  const exposed: [string, { expose: true }][] = [];
  for (const [name, value] of reader.entries(node, '`components`')) {
    const fields: Fields<string> | undefined =
      value.kind === 'scalar'
        ? { file: value }
        : reader.fields(value, 'a component', COMPONENT_KEYS);
    if (!fields) continue;
    reader.mark(['components', name], fields.file ?? fields.source);
    reader.mark(['components', name, 'expose'], fields.expose);
    if (reader.flag(fields.expose, '`expose`')) exposed.push([name, { expose: true }]);
    // With nothing else, `expose` is about a component that has been uploaded.
    if (fields.expose && Object.keys(fields).length === 1) continue;
    const origin = readOrigin(reader, value, fields);
    const settings = SETTINGS.map((setting) => {
      const given = fields[setting.key];
      reader.mark(['components', name, setting.key], given);
      return [setting.field, given && readGiven(reader, setting, given)];
    });
    if (origin) files.push(compact({ name, ...origin, ...Object.fromEntries(settings) }));
  }
  return { files, exposed: exposed.length > 0 ? Object.fromEntries(exposed) : undefined };
}

function readOrigin(
  reader: Reader,
  owner: Node,
  { file, source, wit }: Fields<string>,
): Pick<ComponentFile, 'file' | 'isSource' | 'wit'> | undefined {
  if (file && source)
    return reader.refuse(source.span, 'a component has a `file` or a `source`, not both');
  if (!file && !source) return reader.missing(owner, 'a component', 'file` or `source');
  if (file && wit) return reader.refuse(wit.span, '`wit` is for a component with a `source`');
  const path = reader.text(file ?? source, file ? "a component's file" : '`source`');
  if (path === undefined) return undefined;
  if (file) return { file: path };
  if (/\.wasm$/i.test(path))
    return reader.refuse(source!.span, 'this is a built component', 'give it as `file`');
  return { file: path, isSource: true, wit: reader.text(wit, '`wit`') };
}

function readGiven(reader: Reader, setting: Setting, node: Node): GivenSetting | undefined {
  const given = READERS[setting.kind](reader, node, `\`${setting.key}\``);
  try {
    if (given !== undefined) readSetting(setting, given);
    return given;
  } catch (error) {
    if (!(error instanceof SettingError)) throw error;
    return reader.refuse(
      node.span,
      error.message.replace(/^./, (first) => first.toLowerCase()),
    );
  }
}

function readSize(reader: Reader, node: Node, what: string): number | undefined {
  const text = node.kind === 'scalar' ? node.text.trim() : '';
  const [, amount, unit = ''] = /^(\d{1,12})(?:\.0*)? ?(?:([KMG])i?)?B?$/i.exec(text) ?? [];
  if (!amount) return reader.refuse(node.span, `${what} must be a size, such as \`64MiB\``);
  return Number(amount) * 1024 ** ['', 'K', 'M', 'G'].indexOf(unit.toUpperCase());
}
