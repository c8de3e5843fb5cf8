// What the two kinds of feed have in common.
import type { Standing, Watch } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import type { Outcome } from '@keelson/rib';
import { stringifyJson } from '@keelson/types';
import type { Connection } from './connection';

/** A binding's own answer with a status that is no success. */
export class Declined extends RiapError {
  constructor(readonly outcome: Outcome & { kind: 'http' }) {
    const { status, body = '' } = outcome;
    super(status, typeof body === 'string' ? body : stringifyJson(body));
  }
}

/** Whether the same may succeed in a moment. */
export function isPassing(status: number): boolean {
  return status === 429 || status === 503 || status === 504;
}

/** Rejects with an error that is fit for an API's callers. */
export function askStanding(watch: Watch): Promise<Standing> {
  return watch.ask().catch((error: unknown) => {
    if (!(error instanceof RiapError) || error.status === 400 || isPassing(error.status))
      throw error;
    throw new RiapError(500, 'The worker cannot be followed');
  });
}

/** Each feed lasts for as long as a connection uses it. */
export class Feeds<Feed extends { stop(): void }> {
  readonly #byKey = new Map<string, { feed: Feed; users: number }>();

  use(key: string, connection: Connection, create: () => Feed): Feed {
    const shared = this.#byKey.get(key) ?? { feed: create(), users: 0 };
    this.#byKey.set(key, shared);
    shared.users++;
    connection.onEnd(() => {
      if (--shared.users > 0) return;
      this.#byKey.delete(key);
      shared.feed.stop();
    });
    return shared.feed;
  }
}
