import type { Client, ClientOptions } from '@keelson/client';
import type { Json, JsonObject, Limits } from '@keelson/types';
import { limitsOf, readSettings, type Settings } from '../settings/read';
import { readToken } from '../settings/secrets';
import { confirm } from './confirm';
import { readBytes, readJsonOption, readSource } from './input';
import { DEFAULT_URL, type Format, type GlobalOptions } from './options';
import { formatResult, table, type Column } from './output';
import { note, progress } from './progress';

/** All that a command needs of the terminal, the user's files and the server. */
export interface Session {
  url: string;
  token?: string;
  format: Format;
  /** The defaults, or what `KEELSON_*` variables make them. */
  limits: Limits;
  /** Connects on first use; the frame closes it. */
  client(): Promise<Client>;
  /** Calls a tree function, and gives its result or throws its failure. */
  call<Result = Json>(uri: string, args?: JsonObject, keys?: CallKeys): Promise<Result>;
  /** Writes a result to stdout. Without `text`, the text form is a bare string or indented JSON. */
  print(result: unknown, text?: () => string): void;
  /** As `print`. The text form is a table, or the note `empty` when there are no rows. */
  printTable<Row>(rows: Row[], columns: Record<string, Column<Row>>, empty: string): void;
  /** Writes a line to stderr. */
  note(message: string): void;
  /** Shows `label` on stderr while `work` runs. */
  progress<Result>(label: string, work: () => Promise<Result>): Promise<Result>;
  /** A text file within the limit on sources; `-` is stdin. */
  readSource(path: string): Promise<string>;
  /** A binary file, by default within the limit on components. */
  readBytes(path: string, maxBytes?: number): Promise<Buffer>;
  /** The value of the option `flag`: JSON, `@FILE`, or `@-` for stdin. */
  json(flag: string, text: string): Promise<Json>;
  /** Throws unless `yes` is set or the user agrees at a terminal. */
  confirm(question: string, yes: boolean | undefined): Promise<void>;
  close(): Promise<void>;
}

type CallKeys = Parameters<Client['call']>[2];

export function openSession(options: GlobalOptions, connection?: ClientOptions): Session {
  const url = options.url ?? (process.env.KEELSON_URL || DEFAULT_URL);
  const settings = readSettings({ token: options.token }, process.env);
  const token = readToken(settings);
  const format = options.format ?? 'text';
  const limits = limitsOf(settings);
  let client: Promise<Client> | undefined;

  const session: Session = {
    url,
    token,
    format,
    limits,
    client: () =>
      (client ??= import('@keelson/client').then(({ connect }) =>
        connect(url, { token, ...(connection ?? natsOptionsOf(settings, url)) }),
      )),
    call: async (uri, args, keys) => (await session.client()).call(uri, args, keys) as never,
    print(result, text) {
      const output = formatResult(result, format, text);
      if (output !== '') process.stdout.write(output.endsWith('\n') ? output : `${output}\n`);
    },
    printTable(rows, columns, empty) {
      if (format === 'text' && rows.length === 0) note(empty);
      else session.print(rows, () => table(rows, columns));
    },
    note,
    progress,
    readSource: (path) => readSource(path, limits.sourceBytes),
    readBytes: (path, maxBytes = limits.componentBytes) => readBytes(path, maxBytes),
    json: (flag, text) => readJsonOption(flag, text, limits),
    confirm,
    async close() {
      await (await client?.catch(() => undefined))?.close();
    },
  };
  return session;
}

/** A NATS URL needs the same variables that the services have. */
function natsOptionsOf(settings: Settings, url: string): ClientOptions {
  if (!/^(?:nats|tls):/i.test(url)) return {};
  const tls = {
    caFile: settings.get('natsCa'),
    certFile: settings.get('natsCert'),
    keyFile: settings.get('natsKey'),
  };
  return {
    prefix: settings.get('prefix'),
    credentialsFile: settings.get('natsCreds'),
    ...(Object.values(tls).some(Boolean) && { tls }),
  };
}
