// Lists workers from the subjects of their journals, so there is no index to keep in step.
import {
  deployIn,
  type ComponentRecord,
  type UpdatePage,
  type VersionCounts,
  type WorkerInfo,
  type WorkerPage,
} from '@keelson/bus';
import { describeWorker, type UpdateArgs } from '@keelson/engine';
import { isDamage, type Journal, type Page } from '@keelson/journal';
import { isSuccess, unwrap } from '@keelson/riap';
import { inParallel } from '@keelson/types';
import type { Front } from './front';

const DEFAULT_COUNT = 100;
const PARALLEL_READS = 50;
/** Deleted workers keep a subject. A page ends early after passing over this many names. */
const MAX_SCANNED = 5_000;
const UPDATE_COUNT = 20;
const PARALLEL_UPDATES = 4;

export interface ListArgs {
  component: string;
  prefix?: string;
  stuck?: boolean;
  cursor?: string;
  count?: number;
}

/** A cursor is the last name that the page before looked at. */
export async function listWorkers(front: Front, args: ListArgs): Promise<WorkerPage> {
  const { prefix = '', cursor = '', count = DEFAULT_COUNT } = args;
  const component = await front.catalog.find(args.component);
  await front.store.confirmQuorum();
  const names = await front.names.after(component.id, prefix, cursor, MAX_SCANNED + 1);
  const workers: WorkerInfo[] = [];
  let scanned = 0;
  // The name beyond these only tells that there are more.
  const end = Math.min(names.length, MAX_SCANNED);
  while (workers.length < count && scanned < end) {
    const size = Math.min(PARALLEL_READS, count - workers.length, end - scanned);
    const batch = names.slice(scanned, scanned + size);
    const found = await Promise.all(batch.map((name) => describe(front, component, name)));
    workers.push(
      ...found.filter((each) => each !== undefined).filter((each) => each.stuck || !args.stuck),
    );
    scanned += batch.length;
  }
  return { workers, cursor: scanned < names.length ? names[scanned - 1]! : null };
}

export async function countVersions(front: Front, args: ListArgs): Promise<VersionCounts> {
  const { workers, cursor } = await listWorkers(front, { ...args, count: MAX_SCANNED });
  const versions = [...Map.groupBy(workers, (each) => each.version)].map(([version, on]) => ({
    version,
    workers: on.length,
    stuck: on.filter((each) => each.stuck).length,
  }));
  return { versions: versions.sort((left, right) => right.version - left.version), cursor };
}

async function describe(
  { journals, router }: Front,
  component: ComponentRecord,
  worker: string,
): Promise<WorkerInfo | undefined> {
  const page = await lastPageOf(journals.open(component.id, worker));
  if (!page || page.summary.status === 'absent') return undefined;
  if (!page.continues) return describeWorker(component, worker, page.summary, deployIn(component));
  // Its owner has at hand what would otherwise take reading a whole log.
  const target = { component: component.id, worker };
  const envelope = await router.request({ action: 'call', uri: '/lifecycle/get', args: target });
  if (envelope[0] === 404) return undefined;
  return { ...unwrap<WorkerInfo>(envelope), args: undefined, env: undefined };
}

/** A damaged worker is listed as failed, so that it can be found and deleted. */
async function lastPageOf(
  journal: Journal,
): Promise<Pick<Page, 'summary' | 'continues'> | undefined> {
  try {
    return await journal.lastPage();
  } catch (error) {
    if (!isDamage(error)) throw error;
    const { summary } = await journal.salvage();
    return { summary: { ...summary, status: 'halted', error: error.message } };
  }
}

/** Updates one page of a component's workers. One refusal does not stop the others. */
export async function updateWorkers(
  front: Front,
  args: ListArgs & Omit<UpdateArgs, 'worker'>,
  dryRun = false,
): Promise<UpdatePage> {
  const { component, target_version, mode, allow_rewrite } = args;
  await front.catalog.version(await front.catalog.find(component), target_version);
  const { workers, cursor } = await listWorkers(front, { count: UPDATE_COUNT, ...args });
  const page: UpdatePage = { updated: [], refused: [], cursor };
  const waiting = workers.filter((each) => each.version !== target_version);
  await inParallel(waiting, PARALLEL_UPDATES, async ({ worker }) => {
    const envelope = await front.router.request({
      action: 'call',
      uri: '/lifecycle/update',
      args: {
        component,
        worker,
        target_version,
        ...(mode && { mode }),
        ...(allow_rewrite && { allow_rewrite }),
      },
      ...(dryRun && { dry_run: true }),
    });
    if ((envelope[2] as WorkerInfo | null)?.compared === 'nothing')
      (page.unchecked ??= []).push(worker);
    if (isSuccess(envelope)) page.updated.push(worker);
    else page.refused.push({ worker, status: envelope[0], message: envelope[1] });
  });
  page.updated.sort();
  page.unchecked?.sort();
  return page;
}
