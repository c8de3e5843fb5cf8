import type { Store } from '@keelson/journal';

const LIFETIME_MS = 10_000;

/** The sorted names under one component. Only the later pages of a listing reuse them. */
export class WorkerNames {
  #last: { componentId: string; names: string[]; timer: NodeJS.Timeout } | undefined;

  constructor(private readonly store: Store) {}

  async of(componentId: string, mayReuse: boolean): Promise<string[]> {
    if (mayReuse && this.#last?.componentId === componentId) return this.#last.names;
    const workers = await this.store.workers('journals', componentId);
    const names = workers.map(({ worker }) => worker).sort();
    clearTimeout(this.#last?.timer);
    const timer = setTimeout(() => (this.#last = undefined), LIFETIME_MS).unref();
    this.#last = { componentId, names, timer };
    return names;
  }
}
