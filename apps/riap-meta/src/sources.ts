// Where the tree's facts come from. Nothing here creates or wakes a worker.
import {
  ANY,
  type Bus,
  type Catalog,
  type ComponentRecord,
  type WorkerInfo,
  type WorkerPage,
} from '@keelson/bus';
import { unwrap } from '@keelson/riap';
import type { JsonObject, Limits } from '@keelson/types';

export interface Sources {
  bus: Bus;
  catalog: Catalog;
  limits: Limits;
}

const TIMEOUT_MS = 10_000;
const PAGE_SIZE = 500;

/** What the service behind a root package says of the entity at `uri`. */
export async function describe<Description>(
  { bus }: Sources,
  root: string,
  uri = `/${root}/`,
  timeoutMs = TIMEOUT_MS,
): Promise<Description> {
  const subject = bus.subjects.internal('describe', root);
  return unwrap(await bus.request({ v: 1.2, action: 'meta', uri }, { subject, timeoutMs }));
}

export async function allComponents({ catalog }: Sources): Promise<ComponentRecord[]> {
  const records = await catalog.components.values([ANY]);
  return records.sort((left, right) => (left.name < right.name ? -1 : 1));
}

export function workerInfo(
  { bus }: Sources,
  component: string,
  worker: string,
): Promise<WorkerInfo> {
  return lifecycle(bus, 'get', { component, worker });
}

export async function* workersOf(
  { bus }: Sources,
  component: string,
  prefix = '',
): AsyncGenerator<WorkerInfo> {
  let cursor: string | null = null;
  do {
    const args = { component, cursor, count: PAGE_SIZE, prefix: prefix || null };
    const page: WorkerPage = await lifecycle(bus, 'list', args);
    yield* page.workers;
    cursor = page.cursor;
  } while (cursor !== null);
}

async function lifecycle<Result>(bus: Bus, name: string, args: JsonObject): Promise<Result> {
  const request = { v: 1.2, action: 'call', uri: `/lifecycle/${name}`, args };
  return unwrap(await bus.request(request, { timeoutMs: TIMEOUT_MS }));
}
