import { Counter, Histogram, type Registry } from 'prom-client';

/** `api` and `route` are empty for a request that matched none, so callers cannot add series. */
export type Observe = (api: string, route: string, status: number, seconds: number) => void;

const REQUESTS = 'keelson_http_requests_total';
const DURATION = 'keelson_http_request_duration_seconds';

export function httpMetrics(registry: Registry): Observe {
  const registers = [registry];
  const requests = new Counter({
    name: REQUESTS,
    help: 'Requests answered by the http listener',
    labelNames: ['api', 'route', 'status'],
    registers,
  });
  const duration = new Histogram({
    name: DURATION,
    help: 'The time from the headers of a request to its answer',
    labelNames: ['api'],
    buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30],
    registers,
  });
  return (api, route, status, seconds) => {
    requests.inc({ api, route, status });
    duration.observe({ api }, seconds);
  };
}
