// Turns settings into what services are started with. Every fault is found here, before any starts.
import { isLoopback, type BusOptions, type LogOptions } from '@keelson/bus';
import type { Address, GatewayOptions } from '@keelson/gateway';
import type { Limits } from '@keelson/types';
import { UsageError } from '../frame/usage-error';
import { limitsOf, type Settings } from './read';
import {
  checkCertificate,
  makeTokenFile,
  readKeyPair,
  readSettingFile,
  readToken,
} from './secrets';
import { SETTINGS, type SettingName } from './table';

export interface Plan {
  /** With no servers when `up` is to start its own. */
  bus: BusOptions;
  limits: Limits;
  log: LogOptions;
  drainMs: number;
  threads?: number;
  /** For `dev` and `keelson/testing`: failures are shown, and uploads trusted. No setting gives this, or the next. */
  isDevelopment?: boolean;
  clockShift?: SharedArrayBuffer;
}

const FOR_OWN_NATS = ['User', 'Password', 'Creds', 'Ca', 'Cert', 'Key', 'Domain'] as const;

export function planOf(settings: Settings): Plan {
  for (const name of Object.keys(SETTINGS)) settings.get(name as SettingName);
  return {
    bus: busOptionsOf(settings),
    limits: limitsOf(settings),
    log: {
      level: settings.get('logLevel'),
      format: settings.get('logFormat') ?? (process.stderr.isTTY ? 'text' : 'json'),
    },
    drainMs: settings.get('drainMs'),
    threads: settings.get('threads'),
  };
}

type ListenerName = 'http' | 'grpc' | 'admin' | 'riap' | 'health';

export function portOf(settings: Settings, listener: ListenerName | 'nats'): number {
  const name = `${listener}Port` as const;
  return settings.get('ports') === 'auto' && !settings.isSet(name) ? 0 : settings.get(name);
}

export function addressOf(settings: Settings, listener: ListenerName): Address {
  const host = settings.get(`${listener}Host`) ?? settings.get('host');
  return { host, port: portOf(settings, listener) };
}

export function gatewayOptionsOf(settings: Settings): GatewayOptions {
  makeTokenFile(settings);
  const token = readToken(settings);
  for (const listener of ['admin', 'riap'] as const) {
    const { host } = addressOf(settings, listener);
    if (token !== undefined || isLoopback(host)) continue;
    const name = settings.nameOf(settings.isSet(`${listener}Host`) ? `${listener}Host` : 'host');
    throw new UsageError(
      `${name} puts the ${listener} listener on ${host}, beyond loopback, with no token. ` +
        'Set KEELSON_TOKEN, or open only your APIs with --http-host and --grpc-host',
    );
  }
  return {
    http: addressOf(settings, 'http'),
    grpc: addressOf(settings, 'grpc'),
    admin: addressOf(settings, 'admin'),
    riap: addressOf(settings, 'riap'),
    riapSocket: settings.get('riapSocket'),
    token,
    tls: readKeyPair(settings, 'tls'),
  };
}

function busOptionsOf(settings: Settings): BusOptions {
  const store = {
    prefix: settings.get('prefix'),
    replicas: settings.get('replicas'),
    storeBytes: settings.get('storeBytes'),
    streamBytes: settings.get('streamBytes'),
  };
  const servers = settings.get('nats');
  if (!servers) {
    const given = FOR_OWN_NATS.map((part) => `nats${part}` as const).find(settings.isSet);
    const misplaced = store.replicas > 1 ? 'replicas' : given;
    if (!misplaced) return { servers: [], ...store };
    throw new UsageError(`${settings.nameOf(misplaced)} is for a NATS of your own; add --nats URL`);
  }

  readSettingFile(settings, 'natsCreds', (text) => {
    if (!/USER JWT[^]*NKEY SEED/.test(text)) throw new Error('it holds no user JWT and seed');
  });
  const authority = readSettingFile(settings, 'natsCa', checkCertificate);
  const secure = readKeyPair(settings, 'nats') ?? authority;
  return {
    servers: servers.map((url) => withLogin(url, settings)),
    ...store,
    domain: settings.get('natsDomain'),
    credentialsFile: settings.get('natsCreds'),
    ...(secure && {
      tls: {
        caFile: settings.get('natsCa'),
        certFile: settings.get('natsCert'),
        keyFile: settings.get('natsKey'),
      },
    }),
  };
}

function withLogin(server: string, settings: Settings): string {
  const [user, password] = [settings.get('natsUser'), settings.get('natsPassword')];
  if (user !== undefined && password === undefined) {
    throw new UsageError(`${settings.nameOf('natsUser')} needs KEELSON_NATS_PASSWORD too`);
  }
  if (password === undefined) return server;
  const { protocol, host } = new URL(server);
  const login = (user === undefined ? [password] : [user, password]).map(encodeURIComponent);
  return `${protocol}//${login.join(':')}@${host}`;
}
