import { availableParallelism } from 'node:os';
import { bindCatalog, confine, WorkerRouter, workerOf, type Service } from '@keelson/bus';
import { callPackage, decodeName, type Envelope, type RiapRequest } from '@keelson/riap';
import type { Front } from './front/front';
import { holdLease, type HeldLease } from './front/lease';
import { WorkerNames } from './front/listing';
import { serveReports } from './front/report';
import { GuestThread } from './front/thread';
import { answerTransaction } from './front/transactions';
import { refuseWhileRestoring } from './journal/restoring';
import { openStores } from './journal/stores';
import { lifecycle } from './lifecycle';
import { isExportUri, notAFunction } from './workers-tree';

export { lifecycle };
// What a backup needs to know of the stores.
export { readBatch } from './journal/batch-read';
export { JOURNAL_FORMAT, type StoredPage } from './journal/entries';
export { isRestoring, setRestoring } from './journal/restoring';
export * from './journal/stores';
export { MARKER } from './worker/marker';

export interface ExecutorOptions {
  /** Threads that run guests. By default one fewer than there are cores, from 1 to 8. */
  threads?: number;
}

const MAX_DEFAULT_THREADS = 8;

export const workerExecutor: Service<ExecutorOptions> = {
  name: 'worker-executor',
  summary: 'Runs, journals, evicts and wakes workers',
  async start(context, options) {
    const { bus, limits, id } = context;
    const count =
      options.threads ?? Math.min(MAX_DEFAULT_THREADS, Math.max(1, availableParallelism() - 1));
    await context.untilReady(() => openStores(bus));
    await context.untilReady(() => refuseWhileRestoring(bus));

    const held: { lease?: HeldLease } = {};
    const threads = Array.from(
      { length: count },
      (_, thread) =>
        new GuestThread(context, { thread, threads: count }, () => held.lease?.advance()),
    );
    await Promise.all(threads.map((thread) => thread.start()));

    const router = new WorkerRouter(bus, limits);
    const front: Front = {
      ...context,
      site: 'front',
      catalog: bindCatalog(bus),
      router,
      names: new WorkerNames(bus),
    };
    servePublicSubjects(front);
    serveReports(
      front,
      threads.map((thread) => thread.stats),
    );
    const lease = (held.lease = holdLease(bus, id, count));
    return {
      leave: async () => lease.release(),
      async stop() {
        await Promise.all(threads.map((thread) => thread.stop()));
        router.stop();
      },
    };
  },
};

/**
 * The main thread takes these and passes them on, even to its own threads: if a runaway guest
 * takes a thread down, the requests that it held are then sent again unseen.
 */
function servePublicSubjects(front: Front): void {
  const { server, router } = front;
  const { subjects } = front.bus;
  const answer = (request: RiapRequest): Promise<Envelope> => {
    const worker = workerOf(request);
    if (worker !== undefined) return router.toOwner(worker, request);
    if (isExportUri(request.uri)) throw notAFunction(request.uri);
    return callPackage(lifecycle, request, front);
  };

  server.serveCalls('lifecycle', answer);
  server.serveCalls('workers', answer);
  server.serve(`${subjects.call('workers')}.*.*`, (request, subject) => {
    confine(request, ['workers', ...subject.split('.').slice(-2).map(decodeName)], subject);
    return answer(request);
  });
  server.serveDescription(lifecycle);
  server.serve(subjects.internal('transactions'), (request) => answerTransaction(front, request));
}
