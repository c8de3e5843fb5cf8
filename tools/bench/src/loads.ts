// The loads of `throughput`. Each checks its answers, so no contender gains by doing less.
import { pathToFileURL } from 'node:url';
import { installedPath } from '@keelson/bus';
import type { Routes } from './contenders/contender';
import { openHttpConnection } from './http-connection';
import { runLoad, type Counters, type Load, type Rate } from './load';

export interface Setting {
  /** They are warm, and one exists for each of `keys`. */
  counters: Counters;
  routes?: Routes;
  keys: string[];
  durationMs: number;
}

interface Workload {
  /** `keys` is their number, as text. */
  label(keys: string): string;
  /** `undefined` for a contender that cannot take it. */
  measure(setting: Setting): Promise<Rate> | undefined;
}

const CONNECTIONS = 64;
const CART_ITEMS = 50;
const CALLS_PER_WRITE = 10;
const SEEDS = 16;

export const LOADS = {
  single: {
    label: (keys) => `1 connection, ${keys} keys`,
    measure: ({ counters, keys, durationMs }) => counters.run({ connections: 1, keys, durationMs }),
  },
  many: {
    label: (keys) => `64 connections, ${keys} keys`,
    measure: ({ counters, keys, durationMs }) =>
      counters.run({ connections: CONNECTIONS, keys, durationMs }),
  },
  hot: {
    label: () => '64 connections, 1 key',
    measure: ({ counters, durationMs }) =>
      counters.run({ connections: CONNECTIONS, keys: ['hot'], durationMs }),
  },
  reads: {
    label: (keys) => `Reads, ${keys} keys`,
    measure: (setting) => setting.routes && reads(setting.routes, setting),
  },
  cart: {
    label: (keys) => `${keys} carts, nine reads to a write`,
    measure: (setting) => setting.routes && carts(setting.routes, setting),
  },
  compute: {
    label: () => 'Parsing and sorting JSON, 64 keys',
    measure: (setting) => setting.routes && compute(setting.routes, setting),
  },
} satisfies Record<string, Workload>;

export type LoadName = keyof typeof LOADS;

/** Calls one of the guest's functions on the key, and gives its result as JSON text. */
type Call = (name: string, argument?: number) => Promise<string>;
type Step = (call: Call, key: string, number: number) => Promise<unknown>;

function run(routes: Routes, load: Omit<Load, 'connections'>, step: Step): Promise<Rate> {
  return runLoad(
    () => openHttpConnection(routes.url),
    { connections: CONNECTIONS, ...load },
    ({ post }, key, number) =>
      step((name, argument = 0) => post(routes.pathOf(name, key), String(argument)), key, number),
  );
}

async function runWarm(
  routes: Routes,
  keys: string[],
  durationMs: number,
  step: Step,
): Promise<Rate> {
  await run(routes, { keys, durationMs: durationMs / 2 }, step);
  return run(routes, { keys, durationMs }, step);
}

function demand(what: string, found: number, expected: number): void {
  if (found !== expected) throw new Error(`${what} is ${found}, and should be ${expected}`);
}

function reads(routes: Routes, { counters, keys, durationMs }: Setting): Promise<Rate> {
  return runWarm(routes, keys, durationMs, async (call, key) =>
    demand(`The total of ${key}`, Number(await call('total')), counters.totalOf(key)),
  );
}

async function carts(routes: Routes, { keys, durationMs }: Setting): Promise<Rate> {
  const each = { keys, calls: keys.length };
  const quantities = new Map(keys.map((key) => [key, CART_ITEMS]));
  let writes = 0;
  await run(routes, each, (call) => call('fill'));
  const rate = await runWarm(routes, keys, durationMs, async (call, key, number) => {
    // Each pass over the keys writes to another tenth of them.
    if ((number + Math.floor(number / keys.length)) % CALLS_PER_WRITE === 0) {
      await call('raise', writes++ % CART_ITEMS);
      quantities.set(key, quantities.get(key)! + 1);
    } else {
      // Parsing each answer would take the load as long as some contenders take to give it.
      const hasLast = (await call('items')).includes(`"sku-${CART_ITEMS - 1}"`);
      if (!hasLast) throw new Error(`The cart ${key} lacks its last item`);
    }
  });
  await run(routes, each, async (call, key) => {
    const items = JSON.parse(await call('items')) as { quantity: number }[];
    const quantity = items.reduce((sum, item) => sum + item.quantity, 0);
    demand(`The quantity in ${key}`, quantity, quantities.get(key)!);
  });
  return rate;
}

async function compute(routes: Routes, { keys, durationMs }: Setting): Promise<Rate> {
  const work = pathToFileURL(installedPath('tools', 'bench', 'guest', 'work.js')).href;
  const { rankRecords } = (await import(work)) as { rankRecords(seed: number): number };
  const expected = Array.from({ length: SEEDS }, (_, at) => rankRecords(at + 1));
  return runWarm(routes, keys.slice(0, CONNECTIONS), durationMs, async (call, key, number) => {
    // So that a key's result changes, and has to be stored.
    const at = (number + Math.floor(number / CONNECTIONS)) % SEEDS;
    demand(`The ranking of ${key}`, Number(await call('rank', at + 1)), expected[at]!);
  });
}
