import { setTimeout as sleep } from 'node:timers/promises';
import { ConnectionError, type Following } from '@keelson/client';
import type { Session } from '../frame';
import { formatItem } from '../frame/output';
import { followOutput, labeller, printableLine, textOfLine } from './output';

export interface ConnectOptions {
  componentName: string;
  workerName?: string;
}

const RECONNECT_PAUSE_MS = 500;
const RECONNECT_ATTEMPTS = 120;

/** Ends only by a signal, or when the server has stayed away for a minute. */
export async function connect(session: Session, options: ConnectOptions): Promise<void> {
  const { componentName: component, workerName: worker } = options;
  const client = await session.client();
  const label = labeller();
  const follow = (): Promise<Following> =>
    followOutput(client, [component, worker], (line) => {
      const text = (): string => {
        // A pipe gets the guest's own bytes.
        const own = process.stdout.isTTY ? printableLine(line) : textOfLine(line);
        return worker === undefined ? label(line.worker!, own) : own;
      };
      process.stdout.write(formatItem(line, session.format, text));
    });
  const followed = worker === undefined ? `every worker of ${component}` : `${component}/${worker}`;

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
    session.note(`Following ${followed}; press Ctrl-C to stop`);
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
