// One call, written for three other clients.
import type { JsonObject } from '@keelson/types';
import { jsonText, shellWord } from '../ui/text';

export interface Described {
  adminUrl: string;
  needsToken: boolean;
  uri: string;
  args: JsonObject;
  isDryRun: boolean;
  /** The argument that takes a file, and that file's name. */
  upload?: { arg: string; file: string };
}

export const CLIENTS = { curl: 'curl', cli: 'CLI', nats: 'NATS' };

export function snippetOf(client: keyof typeof CLIENTS, described: Described): string {
  return { curl, cli, nats }[client](described).filter(Boolean).join(' \\\n  ');
}

type Lines = (string | false)[];

function curl({ adminUrl, needsToken, uri, args, isDryRun, upload }: Described): Lines {
  const header = (text: string): string => `-H ${shellWord(text)}`;
  const body = upload
    ? [
        header('X-Riap-Stream-Arg: 1'),
        header(`X-Riap-Args-j-: ${jsonText(args)}`),
        `--data-binary ${shellWord(`@${upload.file}`)}`,
      ]
    : [header('Content-Type: application/json'), `-d ${shellWord(jsonText(args))}`];
  return [
    `curl ${shellWord(`${adminUrl}riap${uri}`)}`,
    needsToken && '-H "Authorization: Bearer $KEELSON_TOKEN"',
    header('X-Riap-V: 1.2'),
    isDryRun && header('X-Riap-Dry-Run: 1'),
    ...body,
  ];
}

function cli(described: Described): Lines {
  const args = argsOf(described);
  return [
    `keelson riap call ${shellWord(described.uri)}`,
    `--url ${shellWord(described.adminUrl)}`,
    described.isDryRun && '--key dry_run=1',
    Object.keys(args).length > 0 && `--args ${shellWord(jsonText(args))}`,
  ];
}

function nats(described: Described): Lines {
  const { uri, isDryRun } = described;
  const request = {
    v: 1.2,
    action: 'call',
    uri,
    args: argsOf(described),
    ...(isDryRun && { dry_run: true }),
  };
  // The `nats` command reads `{{` as a template. In JSON it can only stand inside a string.
  return ['nats req keelson.riap', shellWord(jsonText(request).replace(/(?<=\{)\{/g, '\\u007b'))];
}

function argsOf({ args, upload }: Described): JsonObject {
  return upload ? { ...args, [`${upload.arg}:base64`]: `(${upload.file} in base64)` } : args;
}
