// What every service tells its supervisor over HTTP.
import type { ServerResponse } from 'node:http';
import type { Registry } from 'prom-client';

/** Answers `/healthz` and `/readyz`, and says whether `path` was one of them. */
export function answerProbe(
  path: string,
  response: ServerResponse,
  isReady: () => boolean,
): boolean {
  if (path !== '/healthz' && path !== '/readyz') return false;
  // A restart does not bring NATS back, so losing it is no matter of health.
  const fine = path === '/healthz' || isReady();
  response.writeHead(fine ? 200 : 503, { 'content-type': 'text/plain' });
  response.end(fine ? 'ok\n' : 'not ready\n');
  return true;
}

export async function answerMetrics(response: ServerResponse, metrics: Registry): Promise<void> {
  const page = await metrics.metrics();
  response.writeHead(200, { 'content-type': metrics.contentType }).end(page);
}
