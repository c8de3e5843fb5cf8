// Lists workers from the subjects of their journals, so there is no index to keep in step.
import {
  deployIn,
  type UpdatePage,
  type VersionCounts,
  type WorkerInfo,
  type WorkerPage,
} from '@keelson/bus';
import { describeWorker, type UpdateArgs } from '@keelson/engine';
import { isDamage, Journal, type Summary } from '@keelson/journal';
import { isSuccess } from '@keelson/riap';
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
  const all = await front.names.of(component.id, cursor !== '');
  const names = all.filter((name) => name > cursor && name.startsWith(prefix));
  const workers: WorkerInfo[] = [];
  let scanned = 0;
  while (workers.length < count && scanned < Math.min(names.length, MAX_SCANNED)) {
    const batch = names.slice(scanned, scanned + Math.min(PARALLEL_READS, count - workers.length));
    const summaries = await Promise.all(
      batch.map((name) => summaryOf(new Journal(front.store, component.id, name))),
    );
    for (const [at, summary] of summaries.entries()) {
      if (!summary || summary.status === 'absent') continue;
      const info = describeWorker(component, batch[at]!, summary, deployIn(component));
      if (info.stuck || !args.stuck) workers.push(info);
    }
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

/** A damaged worker is listed as failed, so that it can be found and deleted. */
async function summaryOf(journal: Journal): Promise<Summary | undefined> {
  try {
    return (await journal.head())?.summary;
  } catch (error) {
    if (!isDamage(error)) throw error;
    return { ...(await journal.salvage()).summary, status: 'halted', error: error.message };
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
  const waiting = workers.filter((each) => each.version !== target_version).values();
  const update = async (): Promise<void> => {
    for (const { worker } of waiting) {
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
      if (isSuccess(envelope)) page.updated.push(worker);
      else page.refused.push({ worker, status: envelope[0], message: envelope[1] });
    }
  };
  await Promise.all(Array.from({ length: PARALLEL_UPDATES }, update));
  page.updated.sort();
  page.unchecked?.sort();
  return page;
}
