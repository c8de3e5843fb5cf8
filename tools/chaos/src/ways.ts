// The ways in which clients reach Keelson. Each gives an envelope, also when no answer came.
import { appendToReserve, type Bus } from '@keelson/bus';
import { connect, RiapError, type Envelope, type Json, type RiapRequest } from '@keelson/client';
import type { Random } from './random';
import type { System } from './system';

export interface Ways {
  /** A deployed route, at any gateway that is up. Its result is the body, without quotes. */
  post(random: Random, path: string, body: Json, key?: string): Promise<Envelope>;
  /** Sends once. */
  nats(random: Random, request: RiapRequest): Promise<Envelope>;
  /** The client as it comes, which retries under a key of its own. */
  client(random: Random, request: RiapRequest): Promise<Envelope>;
  /** To a stream, once. */
  publish(subject: string, text: string): Promise<Envelope>;
  close(): Promise<void>;
}

/** Past the 20 s for which Keelson itself retries, so that callers hear what it then says. */
const TIMEOUT_MS = 30_000;
/** Nothing tells a caller that sends only once that its request was lost. */
const ONCE_TIMEOUT_MS = 10_000;

export async function openWays({ cluster, gateways }: System, bus: Bus): Promise<Ways> {
  const { urls } = await cluster.entrance();
  // Each stays with one node, so that some are on either side of a partition.
  const once = await Promise.all(
    urls.map((url) => connect(url, { retryMs: 0, timeoutMs: ONCE_TIMEOUT_MS })),
  );
  const retrying = await Promise.all(urls.map(() => connect(urls.join())));
  const asEnvelope = (error: unknown): Envelope => {
    if (error instanceof RiapError) return [error.status, error.message];
    throw error;
  };

  return {
    async post(random, path, body, key) {
      const { endpoints } = random.shuffle(gateways).find((each) => each.endpoints) ?? {};
      if (!endpoints) return [503, 'No gateway is up'];
      try {
        const response = await fetch(endpoints.http + path, {
          method: 'POST',
          headers: { 'content-type': 'application/json', ...(key && { 'idempotency-key': key }) },
          body: JSON.stringify(body),
          signal: AbortSignal.timeout(TIMEOUT_MS),
        });
        const text = await response.text();
        if (response.ok) return [200, 'OK', text.replaceAll('"', '')];
        return [response.status, /"detail":"(.*?)"[,}]/.exec(text)?.[1] ?? text];
      } catch (error) {
        const late = (error as Error).name === 'TimeoutError';
        return late ? [504, 'The gateway did not answer'] : [503, 'The connection was lost'];
      }
    },
    nats: (random, request) => random.pick(once).request(request).catch(asEnvelope),
    client: (random, request) => random.pick(retrying).request(request).catch(asEnvelope),
    publish: (subject, text) =>
      appendToReserve(bus, subject, text).then((): Envelope => [200, 'OK'], asEnvelope),
    close: async () => void (await Promise.all([...once, ...retrying].map((each) => each.close()))),
  };
}
