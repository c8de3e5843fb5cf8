import { setTimeout as sleep } from 'node:timers/promises';
import { ConnectionError, type Following, type LogLine } from '@keelson/client';
import { stringifyJson } from '@keelson/types';
import type { Session } from '../frame';
import { escapeControls, formatResult, printable } from '../frame/output';
import { nameOf, type Target } from './target';

const RECONNECT_PAUSE_MS = 500;
const RECONNECT_ATTEMPTS = 120;

/** Ends only by a signal, or when the server has stayed away for a minute. */
export async function connect(session: Session, target: Target): Promise<void> {
  const worker = (await session.client()).worker(target.componentName, target.workerName);
  const follow = (): Promise<Following> =>
    worker.follow((line) => process.stdout.write(showLine(session, line)));

  async function followAgain(): Promise<Following> {
    for (let attempt = 1; ; attempt++) {
      await sleep(RECONNECT_PAUSE_MS);
      try {
        return await follow();
      } catch (error) {
        if (!isOutage(error) || attempt === RECONNECT_ATTEMPTS) throw error;
      }
    }
  }

  for (let following = await follow(); ; following = await followAgain()) {
    session.note(`Following ${nameOf(target)}; press Ctrl-C to stop`);
    try {
      return await following.done;
    } catch (error) {
      if (!isOutage(error)) throw error;
      session.note('The connection was lost. Output is missed until it is back.');
    }
  }
}

function isOutage(error: unknown): boolean {
  return error instanceof ConnectionError || (error as { status?: number }).status === 503;
}

function showLine({ format }: Session, line: LogLine): string {
  if (format === 'json') return `${escapeControls(stringifyJson(line))}\n`;
  if (format === 'yaml') return `---\n${formatResult(line, format)}`;
  const text = line.source === 'log' ? `[${line.level ?? 'info'}] ${line.text}\n` : line.text;
  // A pipe gets the guest's own bytes.
  return process.stdout.isTTY ? printable(text.replaceAll('\r\n', '\n'), { lines: true }) : text;
}
