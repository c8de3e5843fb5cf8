import { stringifyJson, type WorkerEvent } from '@keelson/types';
import type { Session } from '../frame';
import { escapeControls, formatResult, printable } from '../frame/output';
import { nameOf, type Target } from './target';

export interface EventsOptions extends Target {
  after?: number;
}

/** Ends only by a signal. */
export async function events(session: Session, options: EventsOptions): Promise<void> {
  const worker = (await session.client()).worker(options.componentName, options.workerName);
  const onConnection = (isConnected: boolean): void =>
    session.note(
      isConnected
        ? `Following the events of ${nameOf(options)}; press Ctrl-C to stop`
        : 'The connection was lost. The events will follow when it is back.',
    );
  for await (const event of worker.events({ after: options.after, onConnection })) {
    await new Promise((resolve) => process.stdout.write(showEvent(session, event), resolve));
  }
}

function showEvent({ format }: Session, emitted: WorkerEvent): string {
  if (format === 'json') return `${escapeControls(stringifyJson(emitted))}\n`;
  if (format === 'yaml') return `---\n${formatResult(emitted, format)}`;
  const { id, event, data } = emitted;
  return `${id}  ${printable(event)}  ${escapeControls(stringifyJson(data))}\n`;
}
