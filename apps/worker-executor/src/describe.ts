// Describes workers from the last page of their journals, and so never creates or wakes one.
import type { ComponentRecord, WorkerInfo } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import type { CreateEntry, Page, Summary } from './journal/entries';
import { JournalGapError, type Journal } from './journal/journal';

export function describeWorker(
  component: ComponentRecord,
  worker: string,
  summary: Summary,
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
    ...(summary.error !== undefined && { error: summary.error }),
  };
}

export function noSuchWorker(component: ComponentRecord, worker: string): RiapError {
  return new RiapError(404, `The component \`${component.name}\` has no worker \`${worker}\``);
}

export async function existingHead(component: ComponentRecord, journal: Journal): Promise<Page> {
  const head = await journal.presentHead();
  if (head && head.summary.status !== 'absent') return head;
  throw noSuchWorker(component, journal.worker);
}

export async function creationOf(journal: Journal, head: Page): Promise<CreateEntry> {
  for await (const batch of journal.read(head)) {
    for (const { entry } of batch) if (entry.type === 'create') return entry;
  }
  throw new JournalGapError(journal.worker, head.summary.start);
}
