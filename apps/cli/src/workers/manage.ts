import type { WorkerInfo, WorkerPage } from '@keelson/bus';
import type { Session } from '../frame';
import { fields, printable, table } from '../frame/output';
import { eachPage, noteMore, type Paging } from './pages';
import { nameOf, targetArgs, type Target } from './target';

export interface AddOptions extends Target {
  env?: Record<string, string>;
  version?: number;
}

export interface ListOptions extends Paging {
  componentName: string;
  prefix?: string;
  stuck?: boolean;
}

export interface DeleteOptions extends Target {
  yes?: boolean;
}

export async function add(session: Session, args: string[], options: AddOptions): Promise<void> {
  const { env = {}, version } = options;
  const info = await session.call<WorkerInfo>('/lifecycle/add', {
    ...targetArgs(options),
    args,
    env,
    ...(version !== undefined && { version }),
  });
  session.print(info, () => printable(`Created ${nameOf(options)} on version ${info.version}`));
}

export async function get(session: Session, target: Target): Promise<void> {
  const info = await session.call<WorkerInfo>('/lifecycle/get', targetArgs(target));
  const { failed_sends: failed } = info;
  session.print(info, () =>
    fields({
      worker: info.worker,
      component: info.component,
      version: info.version,
      status: info.status,
      error: info.error,
      stuck: info.stuck && `cannot move to version ${info.stuck.version}: ${info.stuck.error}`,
      calls: info.calls,
      queued: info.queued_calls,
      timers: info.timers,
      unsent: info.unsent,
      'failed sends':
        failed && `${failed.count}, the last ${failed.function} at ${failed.time}: ${failed.error}`,
      created: info.created_at,
      updated: info.updated_at,
      arguments: info.args?.length ? info.args : undefined,
      environment: Object.keys(info.env ?? {}).length ? info.env : undefined,
    }),
  );
}

export async function list(session: Session, options: ListOptions): Promise<void> {
  const { componentName: component, prefix = '', stuck } = options;
  const workers: WorkerInfo[] = [];
  const take = (page: WorkerPage): number => {
    workers.push(...page.workers);
    return page.workers.length;
  };
  const cursor = await eachPage(
    session,
    '/lifecycle/list',
    { component, prefix, ...(stuck && { stuck }) },
    options,
    take,
  );
  if (workers.length === 0 && session.format === 'text') {
    const filtered = stuck || prefix !== '' || options.cursor !== undefined;
    return session.note(
      filtered ? 'No worker matches' : `${component} has no workers; a first call creates one`,
    );
  }
  session.print({ workers, cursor }, () =>
    table(workers, {
      worker: (each) => each.worker,
      status: (each) => each.status,
      version: (each) => each.version,
      calls: (each) => each.calls,
      updated: (each) => each.updated_at,
      ...(workers.some((each) => each.stuck) && { stuck: (each) => each.stuck?.error }),
    }),
  );
  noteMore(session, cursor);
}

export async function remove(session: Session, options: DeleteOptions): Promise<void> {
  await session.confirm(`Delete ${nameOf(options)} and all its history?`, options.yes);
  const result = await session.call('/lifecycle/delete', targetArgs(options), { confirm: true });
  session.print(result, () => printable(`Deleted ${nameOf(options)}`));
}

export type Signal = keyof typeof DONE;

const DONE = {
  interrupt: 'Interrupted',
  resume: 'Resumed',
  'simulated-crash': 'Dropped the memory of',
};

export async function signal(session: Session, name: Signal, target: Target): Promise<void> {
  const result = await session.call(`/lifecycle/${name.replace('-', '_')}`, targetArgs(target));
  session.print(result, () => printable(`${DONE[name]} ${nameOf(target)}`));
}
