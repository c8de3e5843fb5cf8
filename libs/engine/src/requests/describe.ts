// Reads workers straight from their journals, and so never creates or wakes one.
import { Journal, type CreateEntry, type Page, type Summary } from '@keelson/journal';
import type { WorkerInfo } from '@keelson/routing';
import { noSuchWorker } from '../errors';
import type { Component, Ports } from '../ports';

export interface Target {
  /** A name or an id. */
  component: string;
  worker: string;
}

export interface Stored {
  component: Component;
  journal: Journal;
  head: Page;
}

export function describeWorker(component: Component, worker: string, summary: Summary): WorkerInfo {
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
    ...(summary.error !== undefined && { error: summary.error }),
  };
}

/** Throws a 404 unless the worker exists. */
export async function readWorker<Result>(
  { store, components }: Pick<Ports, 'store' | 'components'>,
  target: Target,
  read: (stored: Stored) => Promise<Result>,
): Promise<Result> {
  const component = await components.find(target.component);
  const journal = new Journal(store, component.id, target.worker);
  const head = await journal.presentHead();
  if (!head || head.summary.status === 'absent') throw noSuchWorker(component.name, target.worker);
  return read({ component, journal, head });
}

export function getWorker(ports: Ports, target: Target): Promise<WorkerInfo> {
  return readWorker(ports, target, async ({ component, journal, head }) => {
    const { args, env } = await creationOf(journal, head);
    return { ...describeWorker(component, target.worker, head.summary), args, env };
  });
}

export async function creationOf(journal: Journal, head: Page): Promise<CreateEntry> {
  for await (const batch of journal.read(head)) {
    for (const { entry } of batch) if (entry.type === 'create') return entry;
  }
  throw journal.missing(head.summary.start);
}
