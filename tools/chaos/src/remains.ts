// Reads what is left after a run, by the same requests that a user has.
import type { OplogEntry, OplogPage, WorkerInfo, WorkerPage } from '@keelson/bus';
import type { Client, JsonObject } from '@keelson/client';
import { eventually } from '@keelson/testing';
import { inParallel } from '@keelson/types';
import { COMPONENT, RELAY } from './api';
import type { Remains, Step } from './history';

const PARALLEL_READS = 4;

export async function readRemains(
  client: Client,
  onFailure: (message: string) => void,
): Promise<Record<string, Remains>> {
  // Listing wakes no worker, so queued calls have to finish by themselves.
  const listed = await eventually(async () => {
    for await (const page of pages<WorkerPage>(client, 'list', { component: RELAY })) {
      const owing = page.workers.find(
        (each) => each.queued_calls > 0 || each.unsent || each.timers,
      );
      if (owing) throw new Error(`${owing.worker} still has calls to pass on`);
    }
    const workers = await listWorkers(client);
    const busy = workers.find((each) => each.queued_calls > 0);
    if (busy) throw new Error(`${busy.worker} still has queued calls`);
    return workers;
  }).catch((error: Error) => {
    onFailure(error.message);
    return listWorkers(client);
  });

  const remains: Record<string, Remains> = {};
  await inParallel(listed, PARALLEL_READS, async ({ worker }) => {
    // First, as that may move it to the deployed version.
    const woken = await wake(client, worker).catch((error: Error) => void onFailure(error.message));
    remains[worker] = {
      steps: (await readOplog(client, COMPONENT, worker)).flatMap(stepOf),
      woken,
    };
  });
  return remains;
}

async function* pages<Page extends { cursor: string | null }>(
  client: Client,
  name: string,
  args: JsonObject = {},
): AsyncGenerator<Page> {
  let cursor: string | null = null;
  do {
    const paging: JsonObject = { count: 1000, ...(cursor && { cursor }) };
    const page: Page = await client.call(`/lifecycle/${name}`, {
      component: COMPONENT,
      ...args,
      ...paging,
    });
    yield page;
    ({ cursor } = page);
  } while (cursor);
}

async function listWorkers(client: Client): Promise<WorkerInfo[]> {
  return (await Array.fromAsync(pages<WorkerPage>(client, 'list'))).flatMap((page) => page.workers);
}

export async function readOplog(
  client: Client,
  component: string,
  worker: string,
): Promise<OplogEntry[]> {
  const oplog = await Array.fromAsync(pages<OplogPage>(client, 'oplog', { component, worker }));
  return oplog.flatMap(({ entries }) => entries);
}

async function wake(client: Client, worker: string): Promise<Remains['woken']> {
  await client.call('/lifecycle/simulated_crash', { component: COMPONENT, worker });
  const guest = client.worker(COMPONENT, worker).with({ dry_run: true });
  const [, version] = await guest.call<[string, number]>('api/rehearse', '');
  const values = await guest.call<string[]>('api/read');
  return { values, version };
}

function stepOf({ type, params, error, note = '' }: OplogEntry): Step[] {
  const number = Number(/\d+/.exec(note)?.[0]);
  switch (type) {
    case 'call':
      return [{ type, value: (params as string[])[0]!, error }];
    case 'create':
      return [{ type, version: number }];
    case 'update':
      return [{ type, version: number, byDeploy: note.includes('on deploy') }];
    case 'revert':
      return [{ type, keep: number }];
    case 'fork':
      return [{ type }];
    default:
      return [];
  }
}
