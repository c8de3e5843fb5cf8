import { availableParallelism } from 'node:os';
import {
  bindCatalog,
  confine,
  holdLease,
  jetstreamStore,
  networkOf,
  openWorkerStores,
  refuseWhileRestoring,
  WorkerRouter,
  workerOf,
  type HeldLease,
  type Service,
} from '@keelson/bus';
import { answerTransaction, explain } from '@keelson/engine';
import { Journals } from '@keelson/journal';
import { callPackage, decodeName, RiapError, type Envelope, type RiapRequest } from '@keelson/riap';
import { systemClock } from '@keelson/types';
import type { Front } from './front/front';
import { serveReports } from './front/report';
import { GuestThread } from './front/thread';
import { WorkerNames } from './front/worker-names';
import { lifecycle } from './lifecycle';
import { Stats } from './stats';
import { isExportUri, notAFunction } from './workers-tree';

export { dispatch } from './dispatch';
export { lifecycle };

export interface ExecutorOptions {
  /** Threads that run guests. By default one fewer than there are cores, from 1 to 8. */
  threads?: number;
  /** Workers' output also has each failure, and what reads print. */
  isVerbose?: boolean;
  /** That of this process's `ClockShift`, if it has one. */
  clockShift?: SharedArrayBuffer;
}

const MAX_DEFAULT_THREADS = 8;

export const workerExecutor: Service<ExecutorOptions> = {
  name: 'worker-executor',
  summary: 'Runs, journals, evicts and wakes workers',
  async start(context, options) {
    const { bus, limits, id } = context;
    const count =
      options.threads ?? Math.min(MAX_DEFAULT_THREADS, Math.max(1, availableParallelism() - 1));
    await context.untilReady(() => openWorkerStores(bus, limits));
    await context.untilReady(() => refuseWhileRestoring(bus));

    const held: { lease?: HeldLease } = {};
    const stats = Array.from({ length: count }, () => new Stats());
    const threads = stats.map(
      (_, number) => new GuestThread(context, options, number, stats, () => held.lease?.advance()),
    );
    await Promise.all(threads.map((thread) => thread.start()));

    const router = new WorkerRouter(bus, limits);
    const store = jetstreamStore(bus);
    const names = new WorkerNames(bus);
    const journals = new Journals(store, systemClock);
    const front: Front = { ...context, catalog: bindCatalog(bus), store, journals, router, names };
    servePublicSubjects(front);
    serveReports(front, stats);
    const lease = (held.lease = holdLease(networkOf(bus), systemClock, id, count));
    return {
      leave: async () => lease.leave(),
      async stop() {
        await Promise.all(threads.map((thread) => thread.stop()));
        lease.stop();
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
  const { server, router, store, limits } = front;
  const { subjects } = front.bus;
  const answer = (request: RiapRequest): Promise<Envelope> => {
    const worker = workerOf(request);
    if (worker !== undefined) return router.toOwner(worker, request);
    if (isExportUri(request.uri)) throw notAFunction(request.uri);
    return callPackage(lifecycle, request, front).catch(withStatus);
  };

  server.serveCalls('lifecycle', answer);
  server.serveCalls('workers', answer);
  server.serve(`${subjects.call('workers')}.*.*`, (request, subject) => {
    confine(request, ['workers', ...subject.split('.').slice(-2).map(decodeName)], subject);
    return answer(request);
  });
  server.serveDescription(lifecycle);
  server.serve(subjects.internal('transactions'), (request) =>
    answerTransaction({ store, clock: systemClock, router, limits }, request).catch(withStatus),
  );
}

/** Gives a failure of the store its status, without what the engine tells only routers. */
function withStatus(cause: unknown): never {
  const error = explain(cause);
  throw error === cause || !(error instanceof RiapError)
    ? cause
    : new RiapError(error.status, error.message);
}
