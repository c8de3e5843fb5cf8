// Sends a request again when that is safe, so that callers see a failover as a pause.
import {
  parseUri,
  RiapError,
  toEnvelope,
  TRANSACTION_ACTIONS,
  type Envelope,
  type RiapRequest,
} from '@keelson/riap';
import {
  callsWorker,
  HISTORY_TIMEOUT_MS,
  keyOfTicket,
  replaysHistory,
  RETRY_KEY_PREFIX,
  TicketBook,
  workerOf,
} from '@keelson/routing';
import { systemClock, systemRandom, type Clock, type Random } from '@keelson/types';
import { ConnectionError, type ClientOptions, type Transport } from './transport';

export type Send = (request: RiapRequest) => Promise<Envelope>;

const TIMEOUT_MS = 90_000;
const RETRY_MS = 20_000;
/** A call is never repeated later than this, when its made-up key might have been forgotten. */
const REPEAT_WITHIN_MS = 120_000;
const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 1_000;

/** Whether the request may be sent twice as it is. */
function isRepeatable(request: RiapRequest): boolean {
  if (request.action !== 'call') return !TRANSACTION_ACTIONS.includes(request.action);
  if (request.tx_id !== undefined) return false;
  if (request.idempotency_key === undefined)
    return callsWorker(request) && Boolean(request.dry_run);
  return callsWorker(request) || parseUri(request.uri)[0] === 'apis';
}

export function madeUpKey(): string {
  return RETRY_KEY_PREFIX + systemRandom.uuid();
}

export function withRetries(
  transport: Pick<Transport, 'send' | 'silenceMs'>,
  options: ClientOptions,
  clock: Clock = systemClock,
  random: Random = systemRandom,
): Send {
  const tickets = new TicketBook(random);
  const send = repeating(transport, options, clock);
  const mayRepeat = (options.retryMs ?? RETRY_MS) > 0;

  return async (request) => {
    let worker: string | undefined;
    try {
      parseUri(request.uri);
      worker = callsWorker(request) ? workerOf(request) : undefined;
    } catch (error) {
      if (error instanceof RiapError) return toEnvelope(error);
      return [400, 'Missing required request key: uri'];
    }
    if (!mayRepeat || isRepeatable(request)) return send(request, mayRepeat);
    if (worker === undefined || request.tx_id !== undefined) return send(request, false);
    const ticket = tickets.issue(worker);
    try {
      return await send({ ...request, idempotency_key: keyOfTicket(ticket) }, true);
    } finally {
      tickets.settle(worker, ticket);
    }
  };
}

function repeating(
  transport: Pick<Transport, 'send' | 'silenceMs'>,
  options: ClientOptions,
  clock: Clock,
): (request: RiapRequest, mayRepeat: boolean) => Promise<Envelope> {
  const { retryMs = RETRY_MS } = options;
  /** Until a server has answered once, its absence is a mistake to report and not a failover. */
  let reached = false;

  return (request, mayRepeat) =>
    new Promise((resolve, reject) => {
      const timeoutMs =
        options.timeoutMs ?? (replaysHistory(request) ? HISTORY_TIMEOUT_MS : TIMEOUT_MS);
      const startedAt = clock.elapsedMs();
      const attempts = new Set<AbortController>();
      let failingSince: number | undefined;
      let mayHaveRun = false;
      let pauseMs = FIRST_PAUSE_MS;
      let cancelNext: (() => void) | undefined;
      const cancelDeadline = clock.after(timeoutMs, () => {
        const late = `No answer within ${timeoutMs / 1000} s; the request may or may not have run`;
        settle(new ConnectionError(late, true, 504));
      });

      function settle(outcome: Envelope | Error): void {
        cancelDeadline();
        cancelNext?.();
        for (const each of attempts) each.abort();
        attempts.clear();
        if (Array.isArray(outcome)) resolve(outcome);
        else if (mayHaveRun && outcome instanceof ConnectionError && !outcome.mayHaveRun) {
          reject(new ConnectionError(`${outcome.message}. The request may have run`, true));
        } else reject(outcome);
      }

      function schedule(delayMs: number): boolean {
        cancelNext?.();
        if (clock.elapsedMs() + delayMs - startedAt > REPEAT_WITHIN_MS) return false;
        cancelNext = clock.after(delayMs, attempt);
        return true;
      }

      function retry(failure: Envelope | Error, since: number): void {
        failingSince ??= since;
        const patient = clock.elapsedMs() - failingSince < retryMs;
        if (patient && schedule(pauseMs)) pauseMs = Math.min(LONGEST_PAUSE_MS, pauseMs * 2);
        else if (attempts.size === 0) settle(failure);
      }

      function attempt(): void {
        const controller = new AbortController();
        const sentAt = clock.elapsedMs();
        attempts.add(controller);
        if (mayRepeat) schedule(transport.silenceMs(attempts.size));
        transport.send(request, controller.signal).then(
          (envelope) => {
            if (!attempts.delete(controller)) return;
            reached = true;
            // A copy that found the queue full says nothing of the attempt that is in that queue.
            if (envelope[0] === 429 && attempts.size > 0) return;
            if (envelope[0] === 503 && mayRepeat && request.action === 'call')
              retry(envelope, sentAt);
            else settle(envelope);
          },
          (error: Error) => {
            if (!attempts.delete(controller)) return;
            if (!(error instanceof ConnectionError)) return settle(error);
            mayHaveRun ||= error.mayHaveRun;
            const again = error.mayHaveRun ? mayRepeat : reached || mayHaveRun;
            if (again || attempts.size > 0) retry(error, clock.elapsedMs());
            else settle(error);
          },
        );
      }

      attempt();
    });
}
