// What an executor says about itself: to Prometheus, and to `/lifecycle/executors`.
import { SHARD_COUNT, type ExecutorInfo } from '@keelson/bus';
import type { Counter, Gauge, Timing } from '@keelson/engine';
import { isSuccess, ok } from '@keelson/riap';
import type { Metric } from 'prom-client';
import { BUCKETS_MS, Stats } from '../stats';
import type { Front } from './front';

const ASK_TIMEOUT_MS = 1_000;

const FIGURES: [Counter | Gauge, 'counter' | 'gauge', name: string, help: string][] = [
  ['failedCalls', 'counter', 'keelson_calls_failed_total', 'Worker calls answered with an error'],
  [
    'failedAppends',
    'counter',
    'keelson_journal_appends_failed_total',
    'Appends that were refused or lost',
  ],
  ['failedSends', 'counter', 'keelson_sends_failed_total', 'Sent calls that failed for good'],
  ['snapshots', 'counter', 'keelson_snapshots_total', 'Snapshots stored'],
  ['evictions', 'counter', 'keelson_evictions_total', 'Workers evicted from memory'],
  ['liveWorkers', 'gauge', 'keelson_live_workers', 'Workers in memory'],
  ['liveBytes', 'gauge', 'keelson_live_bytes', 'Memory of the workers in memory'],
  ['busyBytes', 'gauge', 'keelson_busy_bytes', 'Memory of those in use, which cannot be evicted'],
  ['pendingRequests', 'gauge', 'keelson_executor_pending_requests', 'Requests that threads hold'],
  ['pendingBytes', 'gauge', 'keelson_executor_pending_bytes', 'The size of those requests'],
  ['transactionBytes', 'gauge', 'keelson_transaction_bytes', 'Memory of open transactions'],
];

const TIMINGS: [Timing, name: string, help: string][] = [
  ['call', 'keelson_call_duration_seconds', 'Worker calls, from arrival to answer'],
  ['append', 'keelson_journal_append_duration_seconds', 'Journal appends, until acknowledged'],
  ['wake', 'keelson_wake_duration_seconds', 'Guests made anew from a snapshot or a journal'],
];

export function serveReports(front: Front, threads: Stats[]): void {
  const total = (): Stats => Stats.total(threads);
  const shards = (): number[] =>
    [...Array(SHARD_COUNT).keys()].filter(
      (shard) => front.router.leases.ownerOf(shard)?.executor === front.id,
    );

  // prom-client's own metrics cannot take readings from another thread; a registry needs only `get`.
  const register = (name: string, type: string, help: string, values: () => object[]): void => {
    const get = (): object => ({ name, type, help, aggregator: 'sum', values: values() });
    front.metrics.registerMetric({ name, type, help, get, reset() {} } as unknown as Metric);
  };
  register('keelson_shards', 'gauge', 'Shards owned', () => [{ value: shards().length }]);
  register('keelson_calls_total', 'counter', 'Worker calls answered', () => [
    { value: total().timing('call').count },
  ]);
  for (const [figure, type, name, help] of FIGURES) {
    register(name, type, help, () => [{ value: total().get(figure) }]);
  }
  for (const [timing, name, help] of TIMINGS) {
    register(name, 'histogram', help, () => {
      const { sumMs, count, buckets } = total().timing(timing);
      let upTo = 0;
      return [
        ...BUCKETS_MS.map((boundMs, at) => ({
          metricName: `${name}_bucket`,
          labels: { le: boundMs === Infinity ? '+Inf' : boundMs / 1000 },
          value: (upTo += buckets[at]!),
        })),
        { metricName: `${name}_sum`, value: sumMs / 1000 },
        { metricName: `${name}_count`, value: count },
      ];
    });
  }

  front.server.serve(front.bus.subjects.internal('executors', front.id), () => {
    const stats = total();
    const calls = stats.timing('call');
    const info: ExecutorInfo = {
      id: front.id,
      threads: threads.length,
      shards: shards(),
      live_workers: stats.get('liveWorkers'),
      live_bytes: stats.get('liveBytes'),
      calls: calls.count,
      failed_calls: stats.get('failedCalls'),
      call_ms: calls.sumMs,
      wakes: stats.timing('wake').count,
    };
    return ok(info);
  });
}

/** Those that hold a lease and answer. */
export async function listExecutors({ bus, router }: Front): Promise<ExecutorInfo[]> {
  const ids = router.leases.current().map((lease) => lease.executor);
  const answers = await Promise.allSettled(
    ids.sort().map((id) => {
      const subject = bus.subjects.internal('executors', id);
      return bus.request({ action: 'info', uri: '/' }, { subject, timeoutMs: ASK_TIMEOUT_MS });
    }),
  );
  return answers.flatMap((answer) =>
    answer.status === 'fulfilled' && isSuccess(answer.value)
      ? [answer.value[2] as ExecutorInfo]
      : [],
  );
}
