// Sends a request again when that is safe, so that callers see a failover as a pause.
import { randomUUID } from 'node:crypto';
import {
  parseUri,
  RiapError,
  toEnvelope,
  TRANSACTION_ACTIONS,
  type Envelope,
  type RiapRequest,
} from '@keelson/riap';
import { ConnectionError, type ClientOptions, type Transport } from './transport';

/** Executors remember such keys for minutes only, and apart from callers' own. */
export const RETRY_KEY_PREFIX = 'retry:';

export type Send = (request: RiapRequest) => Promise<Envelope>;

const TIMEOUT_MS = 90_000;
const HISTORY_TIMEOUT_MS = 30 * 60_000;
const REPLAYS_HISTORY = /^\/lifecycle\/(?:update|fork|revert|oplog)$/;
const RETRY_MS = 20_000;
/** A call is never repeated later than this, when its made-up key might have been forgotten. */
const REPEAT_WITHIN_MS = 120_000;
const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 1_000;

/** The request in a form that may be sent twice, if it has one. */
function repeatable(request: RiapRequest): RiapRequest | undefined {
  if (request.action !== 'call') {
    return TRANSACTION_ACTIONS.includes(request.action) ? undefined : request;
  }
  if (request.tx_id !== undefined) return undefined;
  const [root, name = ''] = parseUri(request.uri);
  const callsWorker = root === 'workers' || (root === 'lifecycle' && name.startsWith('invoke'));
  if (request.idempotency_key !== undefined) {
    return callsWorker || root === 'apis' ? request : undefined;
  }
  if (!callsWorker) return undefined;
  return request.dry_run ? request : { ...request, idempotency_key: madeUpKey() };
}

export function madeUpKey(): string {
  return RETRY_KEY_PREFIX + randomUUID();
}

export function withRetries(transport: Transport, options: ClientOptions): Send {
  const { retryMs = RETRY_MS } = options;
  /** Until a server has answered once, its absence is a mistake to report and not a failover. */
  let reached = false;

  return (given) =>
    new Promise((resolve, reject) => {
      try {
        parseUri(given.uri);
      } catch (error) {
        if (error instanceof RiapError) return resolve(toEnvelope(error));
        return resolve([400, 'Missing required request key: uri']);
      }
      const copy = retryMs > 0 ? repeatable(given) : undefined;
      const timeoutMs =
        options.timeoutMs ?? (REPLAYS_HISTORY.test(given.uri) ? HISTORY_TIMEOUT_MS : TIMEOUT_MS);
      const startedAt = performance.now();
      const attempts = new Set<AbortController>();
      let failingSince: number | undefined;
      let mayHaveRun = false;
      let pauseMs = FIRST_PAUSE_MS;
      let next: NodeJS.Timeout | undefined;
      const deadline = setTimeout(() => {
        const late = `No answer within ${timeoutMs / 1000} s; the request may or may not have run`;
        settle(new ConnectionError(late, true, 504));
      }, timeoutMs);

      function settle(outcome: Envelope | Error): void {
        clearTimeout(deadline);
        clearTimeout(next);
        for (const each of attempts) each.abort();
        attempts.clear();
        if (Array.isArray(outcome)) resolve(outcome);
        else if (mayHaveRun && outcome instanceof ConnectionError && !outcome.mayHaveRun) {
          reject(new ConnectionError(`${outcome.message}. The request may have run`, true));
        } else reject(outcome);
      }

      function schedule(delayMs: number): boolean {
        clearTimeout(next);
        if (performance.now() + delayMs - startedAt > REPEAT_WITHIN_MS) return false;
        next = setTimeout(attempt, delayMs);
        return true;
      }

      function retry(failure: Envelope | Error, since: number): void {
        failingSince ??= since;
        const patient = performance.now() - failingSince < retryMs;
        if (patient && schedule(pauseMs)) pauseMs = Math.min(LONGEST_PAUSE_MS, pauseMs * 2);
        else if (attempts.size === 0) settle(failure);
      }

      function attempt(): void {
        const controller = new AbortController();
        const sentAt = performance.now();
        attempts.add(controller);
        if (copy) schedule(transport.silenceMs(attempts.size));
        transport.send(copy ?? given, controller.signal).then(
          (envelope) => {
            if (!attempts.delete(controller)) return;
            reached = true;
            // A copy that found the queue full says nothing of the attempt that is in that queue.
            if (envelope[0] === 429 && attempts.size > 0) return;
            if (envelope[0] === 503 && copy?.action === 'call') retry(envelope, sentAt);
            else settle(envelope);
          },
          (error: Error) => {
            if (!attempts.delete(controller)) return;
            if (!(error instanceof ConnectionError)) return settle(error);
            mayHaveRun ||= error.mayHaveRun;
            const again = error.mayHaveRun ? copy !== undefined : reached || mayHaveRun;
            if (again || attempts.size > 0) retry(error, performance.now());
            else settle(error);
          },
        );
      }

      attempt();
    });
}
