// Reads workers straight from their journals, and so never creates or wakes one.
import type { Journal, Journals, Page, Summary, UpdateEntry } from '@keelson/journal';
import type { WorkerInfo } from '@keelson/routing';
import { noSuchWorker } from '../errors';
import { creationOf } from '../history/history';
import type { Component, Deploy, Ports } from '../ports';
import type { Worker } from '../worker/worker';

export interface Target {
  /** A name or an id. */
  component: string;
  worker: string;
}

export interface Source {
  ports: Pick<Ports, 'components'>;
  journals: Journals;
}

export interface Stored {
  component: Component;
  journal: Journal;
  head: Page;
}

/** With the latest `deploy`, it tells whether the worker has failed to follow that. */
export function describeWorker(
  component: Component,
  worker: string,
  summary: Summary,
  deploy?: Deploy,
): WorkerInfo {
  const active = summary.queued > 0 ? 'running' : 'idle';
  const stopped = summary.status === 'halted' ? 'failed' : 'interrupted';
  return {
    component: component.name,
    component_id: component.id,
    worker,
    version: summary.version,
    status: summary.status === 'live' ? active : stopped,
    calls: summary.calls,
    queued_calls: summary.queued,
    created_at: new Date(summary.createdAt).toISOString(),
    updated_at: new Date(summary.updatedAt).toISOString(),
    ...(summary.timers ? { timers: summary.timers } : {}),
    ...(summary.owed !== undefined && { unsent: summary.owed }),
    ...(summary.events !== undefined && { events: summary.events }),
    ...(summary.failedSends && { failed_sends: describeFailedSends(summary.failedSends) }),
    ...(summary.error !== undefined && { error: summary.error }),
    ...(summary.stuck && summary.deploy === deploy?.number && { stuck: summary.stuck }),
  };
}

export function infoOf({ ports, component, name, summary }: Worker): WorkerInfo {
  return describeWorker(component, name, summary, ports.components.deployOf(component));
}

function describeFailedSends({
  at,
  ...rest
}: Required<Summary>['failedSends']): WorkerInfo['failed_sends'] {
  return { ...rest, time: new Date(at).toISOString() };
}

export function describeUpdate({
  carried,
  keptMemory,
  compared,
}: UpdateEntry): Pick<WorkerInfo, 'mode' | 'compared'> {
  if (carried) return { mode: carried.of ? 'carry' : 'manual' };
  return keptMemory ? { mode: 'same-code' } : { mode: 'auto', ...(compared && { compared }) };
}

/** Throws a 404 unless the worker exists. */
export async function readWorker<Result>(
  { ports, journals }: Source,
  target: Target,
  read: (stored: Stored) => Promise<Result>,
): Promise<Result> {
  const component = await ports.components.find(target.component);
  const journal = journals.open(component.id, target.worker);
  const head = await journal.presentHead();
  if (!head || head.summary.status === 'absent') throw noSuchWorker(component.name, target.worker);
  return read({ component, journal, head });
}

export function getWorker(source: Source, target: Target): Promise<WorkerInfo> {
  return readWorker(source, target, async ({ component, journal, head }) => {
    const { args, env } = await creationOf(journal, head);
    const deploy = source.ports.components.deployOf(component);
    return { ...describeWorker(component, target.worker, head.summary, deploy), args, env };
  });
}
