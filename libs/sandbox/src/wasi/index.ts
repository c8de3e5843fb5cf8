// The interfaces that guests may import.
import type { HostImport } from '../bundle';
import { failure } from '../failure';
import { monotonicClock, timezone, wallClock } from './clocks';
import { config } from './config';
import { environment } from './environment';
import { exit } from './exit';
import { filesystemTypes, preopens } from './filesystem';
import { httpFields } from './http-fields';
import { httpHandler } from './http-handler';
import { httpRequests, outgoingHandler } from './http-requests';
import { httpResponses } from './http-responses';
import type { HostFunction, HostInterface } from './interface';
import { javascript, JAVASCRIPT_HOST } from './javascript';
import { javascriptWorker, JAVASCRIPT_WORKER } from './javascript-worker';
import { keyValue } from './keyvalue';
import { logging } from './logging';
import { poll } from './poll';
import { insecure, insecureSeed, random } from './random';
import { sockets } from './sockets';
import { stdio } from './stdio';
import { error, streams } from './streams';
import { workerActions, WORKER_ACTIONS } from './worker';

const INTERFACES = new Map<string, HostInterface>(
  Object.entries({
    'wasi:cli/environment': environment,
    'wasi:cli/exit': exit,
    ...stdio,
    'wasi:clocks/monotonic-clock': monotonicClock,
    'wasi:clocks/timezone': timezone,
    'wasi:clocks/wall-clock': wallClock,
    'wasi:filesystem/preopens': preopens,
    'wasi:filesystem/types': filesystemTypes,
    'wasi:http/outgoing-handler': outgoingHandler,
    'wasi:http/types': { ...httpFields, ...httpRequests, ...httpResponses, ...httpHandler },
    'wasi:io/error': error,
    'wasi:io/poll': poll,
    'wasi:io/streams': streams,
    'wasi:random/insecure': insecure,
    'wasi:random/insecure-seed': insecureSeed,
    'wasi:random/random': random,
    ...sockets,
  }),
);

/** Takes a name with its version. Release candidates of 0.2.0 had other signatures. */
export function findInterface(name: string): HostInterface | undefined {
  if (name === JAVASCRIPT_HOST) return javascript;
  if (name === JAVASCRIPT_WORKER) return javascriptWorker;
  if (name === WORKER_ACTIONS) return workerActions;
  const [base = '', version = ''] = name.split('@');
  if (base === 'wasi:logging/logging' && /^(0\.[12]\.|$)/.test(version)) return logging;
  return /^0\.2\.\d+$/.test(version)
    ? INTERFACES.get(base)
    : (keyValue.get(name) ?? config.get(name));
}

/** What the host lacks still links, and traps if it is called. */
export function linkImport({ interface: owner, name }: HostImport): HostFunction {
  const functions = findInterface(owner);
  if (functions && Object.hasOwn(functions, name)) return functions[name]!;
  return () => {
    const whole = owner === name ? name : `${owner}#${name}`;
    throw failure('trap', `The guest called \`${whole}\`, which Keelson does not provide`);
  };
}
