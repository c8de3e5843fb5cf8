// Every setting, once. Flags, variables, validation and the manual's table all follow from here.
import { LIMITS, type Limits } from '@keelson/types';
import * as kind from './kinds';
import type { Kind } from './kinds';

export interface Setting<Value = unknown> {
  kind: Kind<Value>;
  summary: string;
  default?: Value;
  /** The one command that takes it, if not both. */
  only?: 'up' | 'serve';
}

export const DEFAULT_DATA = '.keelson';

const listenerPort = (name: string, port: number): Setting<number> & { default: number } => ({
  kind: kind.port,
  default: port,
  summary: `Port of the ${name} listener`,
});

const listenerHost = (name: string): Setting<string> => ({
  kind: kind.host,
  summary: `Address of the ${name} listener, in place of --host`,
});

const GENERAL = {
  data: {
    kind: kind.path,
    summary: `Folder for endpoints.json and, under up, all data (up: ${DEFAULT_DATA})`,
  },
  threads: { kind: kind.integer(1, 64), summary: 'Threads that run guests (by the cores)' },
  drainMs: {
    kind: kind.duration,
    default: 25_000,
    summary: 'How long a stop waits for requests under way',
  },
  logLevel: {
    kind: kind.oneOf('trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'),
    default: 'info',
    summary: 'trace, debug (a line for each request), info, warn, error, fatal or silent',
  },
  logFormat: {
    kind: kind.oneOf('json', 'text'),
    summary: 'Form of the log on stderr (text at a terminal, otherwise json)',
  },
} satisfies Record<string, Setting>;

const LISTENERS = {
  host: { kind: kind.host, default: '127.0.0.1', summary: 'Address of every listener but NATS' },
  ports: {
    kind: kind.oneOf('fixed', 'auto'),
    default: 'fixed',
    summary: 'With auto, each port that is not set is a free one',
  },
  httpHost: listenerHost('http'),
  httpPort: listenerPort('http', 9006),
  grpcHost: listenerHost('grpc'),
  grpcPort: listenerPort('grpc', 9007),
  adminHost: listenerHost('admin'),
  adminPort: listenerPort('admin', 9881),
  riapHost: listenerHost('riap'),
  riapPort: listenerPort('riap', 9882),
  riapSocket: { kind: kind.path, summary: 'A Unix socket that also speaks Riap' },
  healthHost: { ...listenerHost('health'), only: 'serve' },
  healthPort: {
    kind: kind.port,
    default: 9883,
    summary: 'Port of the health listener; if not set and the default is taken, a free one',
    only: 'serve',
  },
} satisfies Record<string, Setting>;

const ACCESS = {
  token: { kind: kind.token, summary: 'The admin token that managing listeners demand' },
  tokenFile: {
    kind: kind.path,
    summary: 'Holds the admin token if none is set; made with a random one if missing',
  },
  tlsCert: { kind: kind.path, summary: 'PEM certificate chain of the listeners' },
  tlsKey: { kind: kind.path, summary: 'PEM key of that certificate' },
} satisfies Record<string, Setting>;

const NATS = {
  nats: { kind: kind.natsUrls, summary: 'NATS servers, by commas (up: starts its own)' },
  natsPort: { kind: kind.port, default: 4222, summary: 'Port of the embedded server', only: 'up' },
  natsServer: {
    kind: kind.matching(
      'program',
      /^(?!.*:\/\/)./,
      "a program's path or name (--nats takes a URL)",
    ),
    summary: 'The nats-server program to embed (the one that came from npm)',
  },
  natsUser: { kind: kind.text, summary: 'User name at NATS' },
  natsPassword: { kind: kind.password, summary: 'Password of that user; alone, a NATS token' },
  natsCreds: { kind: kind.path, summary: 'A NATS credentials file (JWT and seed)' },
  natsCa: { kind: kind.path, summary: 'PEM authority that signed the certificate of NATS' },
  natsCert: { kind: kind.path, summary: 'PEM client certificate to show NATS' },
  natsKey: { kind: kind.path, summary: 'PEM key of that certificate' },
  natsDomain: {
    kind: kind.matching('name', /^[^\s.*>]+$/, 'a name with no space, dot, * or >'),
    summary: 'The JetStream domain, if not that of the server which Keelson connects to',
  },
  prefix: {
    kind: kind.matching('name', /^[A-Za-z0-9][\w-]{0,31}$/, 'up to 32 letters, digits, _ and -'),
    default: 'keelson',
    summary: 'Starts every subject and stream name',
  },
  replicas: { kind: kind.integer(1, 5), default: 1, summary: 'Copies of each new stream' },
  storeBytes: {
    kind: kind.size,
    summary: 'What one copy of all data may take (what the disk, server or account allows)',
  },
  streamBytes: {
    kind: kind.size,
    summary: 'The size of each new stream, for an account that demands one',
  },
} satisfies Record<string, Setting>;

export type LimitName = `limit${Capitalize<keyof Limits>}`;

export function limitName(limit: string): LimitName {
  return `limit${limit[0]!.toUpperCase()}${limit.slice(1)}` as LimitName;
}

const LIMIT_SETTINGS = Object.fromEntries(
  Object.entries(LIMITS).map(([name, limit]) => {
    const unit = name.endsWith('Bytes') ? 'size' : name.endsWith('Ms') ? 'duration' : 'count';
    // Deeper than this, the parsers would run out of stack before they reached the limit.
    return [
      limitName(name),
      { ...limit, kind: name === 'nesting' ? kind.integer(8, 512) : kind[unit] },
    ];
  }),
) as Record<LimitName, Setting<number> & { default: number }>;

export const SETTINGS = { ...GENERAL, ...LISTENERS, ...ACCESS, ...NATS, ...LIMIT_SETTINGS };

export type SettingName = keyof typeof SETTINGS;

export const GROUPS: Record<string, Record<string, Setting>> = {
  General: GENERAL,
  Listeners: LISTENERS,
  Access: ACCESS,
  NATS,
  Limits: LIMIT_SETTINGS,
};

export function flagOf(name: string): string {
  return `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`;
}

export function variableOf(name: string): string {
  return `KEELSON_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
}

export function defaultOf(setting: Setting): string | undefined {
  if (setting.default === undefined) return undefined;
  return setting.kind.show?.(setting.default) ?? String(setting.default);
}
