// Lists workers from the subjects of their journals, so there is no index to keep in step.
import {
  confirmQuorum,
  listSubjects,
  type Bus,
  type UpdatePage,
  type WorkerInfo,
  type WorkerPage,
} from '@keelson/bus';
import { decodeName, isSuccess } from '@keelson/riap';
import { describeWorker } from '../describe';
import { Journal } from '../journal/journal';
import { JOURNAL_STREAMS, journalStore } from '../journal/stores';
import type { Front } from './front';

const DEFAULT_COUNT = 100;
const PARALLEL_READS = 50;
/** Deleted workers keep a subject. A page ends early after passing over this many names. */
const MAX_SCANNED = 5_000;
const NAMES_LIFETIME_MS = 10_000;
const UPDATE_COUNT = 20;
const PARALLEL_UPDATES = 4;

/** The sorted names under one component. Only the later pages of a listing reuse them. */
export class WorkerNames {
  #last: { componentId: string; names: string[]; timer: NodeJS.Timeout } | undefined;

  constructor(private readonly bus: Bus) {}

  async of(componentId: string, mayReuse: boolean): Promise<string[]> {
    if (mayReuse && this.#last?.componentId === componentId) return this.#last.names;
    const lists = await Promise.all(
      Array.from({ length: JOURNAL_STREAMS }, async (_, number) => {
        const { stream, root } = journalStore(this.bus, number);
        const start = `${root}.${componentId}.`;
        const subjects = await listSubjects(this.bus, stream, `${start}*`);
        return subjects.map((subject) => decodeName(subject.slice(start.length)));
      }),
    );
    const names = lists.flat().sort();
    clearTimeout(this.#last?.timer);
    const timer = setTimeout(() => (this.#last = undefined), NAMES_LIFETIME_MS).unref();
    this.#last = { componentId, names, timer };
    return names;
  }
}

export interface ListArgs {
  component: string;
  prefix?: string;
  cursor?: string;
  count?: number;
}

/** A cursor is the last name that the page before looked at. */
export async function listWorkers(front: Front, args: ListArgs): Promise<WorkerPage> {
  const { prefix = '', cursor = '', count = DEFAULT_COUNT } = args;
  const component = await front.catalog.find(args.component);
  await confirmQuorum(front.bus);
  const all = await front.names.of(component.id, cursor !== '');
  const names = all.filter((name) => name > cursor && name.startsWith(prefix));
  const workers: WorkerInfo[] = [];
  let scanned = 0;
  while (workers.length < count && scanned < Math.min(names.length, MAX_SCANNED)) {
    const batch = names.slice(scanned, scanned + Math.min(PARALLEL_READS, count - workers.length));
    const heads = await Promise.all(
      batch.map((name) => new Journal(front.bus, front.catalog.blobs, component.id, name).head()),
    );
    for (const [at, head] of heads.entries()) {
      if (!head || head.summary.status === 'absent') continue;
      workers.push(describeWorker(component, batch[at]!, head.summary));
    }
    scanned += batch.length;
  }
  return { workers, cursor: scanned < names.length ? names[scanned - 1]! : null };
}

/** Updates one page of a component's workers. One refusal does not stop the others. */
export async function updateWorkers(
  front: Front,
  args: ListArgs & { target_version: number; mode?: string },
): Promise<UpdatePage> {
  const { component, target_version, mode = 'auto' } = args;
  await front.catalog.version(await front.catalog.find(component), target_version);
  const { workers, cursor } = await listWorkers(front, { count: UPDATE_COUNT, ...args });
  const page: UpdatePage = { updated: [], refused: [], cursor };
  const waiting = workers.filter((each) => each.version !== target_version).values();
  const update = async (): Promise<void> => {
    for (const { worker } of waiting) {
      const envelope = await front.router.request({
        action: 'call',
        uri: '/lifecycle/update',
        args: { component, worker, target_version, mode },
      });
      if (isSuccess(envelope)) page.updated.push(worker);
      else page.refused.push({ worker, status: envelope[0], message: envelope[1] });
    }
  };
  await Promise.all(Array.from({ length: PARALLEL_UPDATES }, update));
  page.updated.sort();
  return page;
}
