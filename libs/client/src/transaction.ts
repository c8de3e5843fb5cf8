// Calls on any workers that all take effect, or none does.
import { RiapError, unwrap, type Envelope, type RiapRequest } from '@keelson/riap';
import { sleep, systemClock, systemRandom } from '@keelson/types';
import { isOutage } from './transport';

export interface TransactionOptions {
  /** How often it is begun again after a conflict. By default 20 times. */
  retries?: number;
}

const RETRIES = 20;
const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [10, 1_000];
/** A commit is safe to repeat, and only its answer tells how it ended. */
const COMMIT_TRIES = 20;

export async function runTransaction<Result>(
  request: (request: RiapRequest) => Promise<Envelope>,
  work: (id: string) => Promise<Result>,
  { retries = RETRIES }: TransactionOptions = {},
): Promise<Result> {
  for (let tries = 0; ; tries++) {
    const id = systemRandom.uuid();
    const act = async (action: string): Promise<unknown> =>
      unwrap(await request({ action, uri: '/', tx_id: id }));
    let isCommitting = false;
    try {
      await act('begin_tx');
      const result = await work(id).catch(async (error: unknown) => {
        // One that cannot be rolled back expires.
        await act('rollback_tx').catch(() => {});
        throw error;
      });
      isCommitting = true;
      await commit(() => act('commit_tx'));
      return result;
    } catch (error) {
      const didNothing = isRolledBack(error, id) || (!isCommitting && isOutage(error));
      if (!didNothing || tries >= retries) throw error;
    }
    await pause(tries);
  }
}

async function commit(send: () => Promise<unknown>): Promise<unknown> {
  for (let tries = 1; ; tries++) {
    try {
      return await send();
    } catch (error) {
      if (!isOutage(error) || tries === COMMIT_TRIES) throw error;
    }
    await pause(tries);
  }
}

/** One that is rolled back on request gives no reason. */
function isRolledBack(error: unknown, id: string): boolean {
  const start = `The transaction \`${id}\` was rolled back: `;
  return error instanceof RiapError && error.status === 409 && error.message.startsWith(start);
}

/** By chance, so that two which have met do not meet again. */
function pause(tries: number): Promise<void> {
  return sleep(
    systemClock,
    Math.random() * Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** tries),
  );
}
