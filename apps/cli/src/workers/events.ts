import { stringifyJson } from '@keelson/types';
import type { Session } from '../frame';
import { escapeControls, formatItem, printable } from '../frame/output';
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
  for await (const each of worker.events({ after: options.after, onConnection })) {
    const line = (): string =>
      `${each.id}  ${printable(each.event)}  ${escapeControls(stringifyJson(each.data))}\n`;
    await new Promise((done) => process.stdout.write(formatItem(each, session.format, line), done));
  }
}
