import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { connect } from '@keelson/client';
import { buildGuest, startKeelson, type Keelson, type KeelsonOptions } from '@keelson/testing';
import { Counters, overHttp, type OpenCaller } from '../load';
import type { Contender, Routes } from './contender';

export interface Deployed extends Contender {
  keelson: Keelson;
}

export interface CounterOptions extends KeelsonOptions {
  /** Those of the component, as a definition has them. */
  settings?: object;
}

export const buildCounter = (): Promise<string> =>
  buildGuest(installedPath('tools', 'bench', 'guest'));

export function counterRoute(path: string, func = 'add', hasParam = true): object {
  const binding = {
    component: 'counter',
    workerName: '${request.path.key}',
    functionName: `bench:counter/api/${func}`,
    functionParams: hasParam ? ['${request.body}'] : [],
  };
  return { method: 'Post', path, binding };
}

export async function deployRoutes(
  keelson: Keelson,
  id: string,
  routes: object[],
  settings: object = {},
): Promise<void> {
  const file = join(keelson.folder, `${id}.json`);
  const components = { counter: { file: await buildCounter(), ...settings } };
  await writeFile(file, JSON.stringify({ id, version: '1', components, routes }));
  const { code, stderr } = await keelson.cli(['deploy', file]);
  if (code !== 0) throw new Error(`deploy failed:\n${stderr}`);
}

/** The built product with its default settings, and the counter deployed. */
export async function startCounters(options?: CounterOptions): Promise<Deployed> {
  const keelson = await startKeelson(options);
  try {
    await deployRoutes(
      keelson,
      'counters',
      [
        counterRoute('/counters/{key}'),
        counterRoute('/scales/{key}', 'weigh'),
        ...['raise', 'rank'].map((name) => counterRoute(`/${name}/{key}`, name)),
        ...['total', 'fill', 'items'].map((name) => counterRoute(`/${name}/{key}`, name, false)),
      ],
      options?.settings,
    );
  } catch (error) {
    await keelson.stop();
    throw error;
  }
  const open: OpenCaller = () => overHttp(keelson.endpoints.http, (key) => `/counters/${key}`)();
  const routes: Routes = { url: keelson.endpoints.http, pathOf: (name, key) => `/${name}/${key}` };
  return { keelson, open, routes, stop: keelson.stop };
}

/** The same, called by the typed client on NATS. All callers share its one connection. */
export async function startCountersOnNats(): Promise<Contender> {
  const { keelson } = await startCounters();
  const client = await connect(keelson.endpoints.nats);
  return {
    open: async () => ({
      add: (key, amount) => client.call(`/workers/counter/${key}/api/add`, { amount }),
      close: () => {},
    }),
    async stop() {
      await client.close();
      await keelson.stop();
    },
  };
}

export async function withCounters<Result>(
  options: CounterOptions,
  work: (counters: Counters, keelson: Keelson) => Promise<Result>,
): Promise<Result> {
  const { keelson, open } = await startCounters(options);
  try {
    const counters = new Counters(open);
    const result = await work(counters, keelson);
    await counters.check();
    return result;
  } finally {
    await keelson.stop();
  }
}
