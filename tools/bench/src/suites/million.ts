// What a great many stored workers cost, beside a thousandth as many.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connectBus, type Bus, type OplogPage, type WorkerPage } from '@keelson/bus';
import { startNatsServer, type NatsServer } from '@keelson/nats-server';
import type { Keelson } from '@keelson/testing';
import { withCounters } from '../contenders/keelson';
import { copyWorker } from '../copy-worker';
import { keysNamed, type Counters } from '../load';
import type { Options } from '../options';
import { figure, printTable, progress } from '../report';
import { residentMib } from '../resident';
import { elapsedMs, medianOf } from '../statistics';
import { folderBytes, MIB } from '../store-size';

const PAGE = 100;
const WAKES = 51;
const COPIES_AT_ONCE = 512;
/** It replaces the server's usual block of that name. */
const NO_SYNC = 'jetstream { sync_interval: "10m" }';

type Figures = Map<string, number>;

export async function million({ size }: Options): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), 'keelson-million-'));
  let nats: NatsServer = await startNatsServer(folder, { port: -1 });
  const { url, port } = nats;
  const withBus = async <Result>(work: (bus: Bus) => Promise<Result>): Promise<Result> => {
    const bus = await connectBus({ servers: [url] }, 'bench');
    return work(bus).finally(() => bus.close());
  };

  async function grow(keelson: Keelson, id: string, names: string[]): Promise<Figures> {
    await keelson.kill(undefined, 'SIGTERM');
    await nats.stop();
    nats = await startNatsServer(folder, { port, extra: NO_SYNC });
    const copyMs = await elapsedMs(() =>
      withBus((bus) => copyWorker(bus, id, 'original', names, COPIES_AT_ONCE)),
    );
    progress(`${figure(names.length)} workers copied in ${figure(copyMs / 1000)} s`);
    await nats.stop();
    return new Map([
      ['The folder, MiB', (await folderBytes(folder)) / MIB],
      [
        'NATS starts, ms',
        await elapsedMs(async () => (nats = await startNatsServer(folder, { port }))),
      ],
      ['Keelson starts, ms', await elapsedMs(() => keelson.restart())],
      ["NATS's memory then, MiB", residentMib(nats.pid)],
    ]);
  }

  try {
    await withCounters({ args: ['--nats', url] }, async (counters, keelson) => {
      const calls = Math.max(PAGE, Math.ceil(size / 10));
      await counters.touch(['original'], 1);
      await counters.run({ connections: 64, keys: ['long'], calls });
      const { id } = await withBus((bus) =>
        bus.call<{ id: string }>('/registry/get', { name: 'counter' }),
      );

      const names = keysNamed('copy', size);
      const few = Math.max(PAGE, Math.ceil(size / 1_000));
      const columns = new Map<number, Figures>();
      for (const added of [names.slice(0, few), names.slice(few)]) {
        if (added.length === 0) continue;
        const figures = await grow(keelson, id, added);
        await withBus((bus) => measure(bus, counters, added, figures));
        figures.set("NATS's memory after these, MiB", residentMib(nats.pid));
        figures.set("Keelson's, MiB", residentMib(keelson.pid()));
        columns.set(columns.size === 0 ? few : size, figures);
      }
      printTable(`Stored workers of one call each, and one of ${figure(calls)} calls`, [
        ['Workers', ...[...columns.keys()].map(figure)],
        ...[...columns.get(few)!.keys()].map((label) => [
          label,
          ...[...columns.values()].map((figures) => figure(figures.get(label)!)),
        ]),
      ]);
    });
  } finally {
    await nats.stop('SIGKILL');
    await rm(folder, { recursive: true, force: true });
  }
}

async function measure(
  bus: Bus,
  counters: Counters,
  copies: string[],
  figures: Figures,
): Promise<void> {
  const time = async (
    label: string,
    times: number,
    work: (round: number) => Promise<void>,
  ): Promise<void> => {
    figures.set(label, await medianOf(times, (round) => elapsedMs(() => work(round))));
    progress(`${label}: ${figure(figures.get(label)!)}`);
  };
  const component = 'counter';
  const list = async (): Promise<void> => {
    const { workers } = await bus.call<WorkerPage>('/lifecycle/list', { component, count: PAGE });
    if (workers.length !== PAGE) throw new Error(`The page has ${workers.length} workers`);
  };
  const oplog = async (): Promise<void> => {
    const args = { component, worker: 'long', reverse: true, count: PAGE };
    const { entries } = await bus.call<OplogPage>('/lifecycle/oplog', args);
    const newest = entries.find(({ type }) => type === 'call')?.call;
    if (newest !== counters.totalOf('long'))
      throw new Error(`The oplog starts with call ${newest}`);
  };
  const wake = async (round: number): Promise<void> => {
    const worker = copies[Math.floor((round * copies.length) / (WAKES + 1))]!;
    const total = await bus.call('/lifecycle/invoke', { component, worker, function: 'total' });
    if (total !== 1) throw new Error(`${worker} holds ${JSON.stringify(total)}`);
  };

  await time('The first wake, which loads the code, ms', 1, () => wake(WAKES));
  await time('A wake, median ms', WAKES, wake);
  await time("A listing's first page, cold, ms", 1, list);
  await time('The same again, ms', 3, list);
  await time("`oplog --reverse`'s first page, cold, ms", 1, oplog);
  await time('That again, ms', 3, oplog);
}
