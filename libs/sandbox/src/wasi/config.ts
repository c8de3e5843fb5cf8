// `wasi:config`: the worker's environment, which a C library would read only once.
import type { Host } from './host';
import { ok, type HostInterface } from './interface';

function variables({ state }: Host): [string, string][] {
  return Object.entries(state.env)
    .filter(([name]) => name !== 'KEELSON_WORKER_NAME')
    .sort(([left], [right]) => (left < right ? -1 : 1));
}

const store: HostInterface = {
  get: (host, key: string) => ok(variables(host).find(([name]) => name === key)?.[1]),
  'get-all': (host) => ok(variables(host)),
};

/** By name and version. The first draft called it `runtime`. */
export const config = new Map<string, HostInterface>(
  ['store@0.2.0-rc.1', 'store@0.2.0-draft', 'runtime@0.2.0-draft'].map((name) => [
    `wasi:config/${name}`,
    store,
  ]),
);
