// Takes one call's requests to the outside world, or finds them in its recording. They go one at a
// time, in order, and only while the guest waits or after it has returned. So a crash repeats at
// most one, and a replay sees each answer arrive at the same point.
import { createHash } from 'node:crypto';
import { failure } from '../failure';
import type { Answer, Exchange, RecordedRequest } from '../recording';
import { CallerError, type Turn, type Until } from '../turn';
import { isAllowed } from './allowed-hosts';
import { advanceTo, sleepUntil } from './clocks';
import type { Host } from './host';
import { send, type Outgoing } from './http-client';
import { valuesOf } from './http-fields';
import type { Condition, Request } from './resources';

const MAX_REQUESTS = 1000;
/** All of a call's response bodies together may be this many times the limit on one. */
const BODIES_PER_CALL = 8;
const MAX_FRUITLESS_CHECKS = 100;
const ABANDONED: Answer = { error: 'connection-terminated', detail: 'no longer awaited' };

interface Flight {
  request: Request;
  summary: RecordedRequest;
  /** Whether the guest could still get the answer when it left. */
  wanted: boolean;
  /** How many of the guest's timers have gone off since it left. */
  timers: number;
  source:
    | { from: 'recording'; exchange: Exchange }
    | {
        from: 'world';
        outgoing: Outgoing;
        ordinal: number;
        stop: AbortController;
        /** Set once it is really on its way. */
        answer?: Promise<Answer>;
      };
}

/** `made` if something changed at once, `none` if there is nothing to send. */
type Progress = 'made' | 'none' | Until;

const couriers = new WeakMap<Turn, Courier>();

/** `undefined` while the call has had no request to send. */
export function activeCourier(host: Host): Courier | undefined {
  return host.state.outbox.length > 0 ? courierOf(host) : couriers.get(host.turn);
}

export function courierOf(host: Host): Courier {
  if (!couriers.has(host.turn)) couriers.set(host.turn, new Courier(host, host.turn));
  return couriers.get(host.turn)!;
}

export class Courier {
  private flight: Flight | undefined;
  private departures = 0;
  private receivedBytes = 0;
  private fruitlessChecks = 0;

  constructor(
    private readonly host: Host,
    private readonly turn: Turn,
  ) {}

  accept(request: Request): void {
    if (this.turn.starting) throw failure('trap', 'A start function may not make HTTP requests');
    if (this.host.state.outbox.push(request) + this.departures > MAX_REQUESTS) {
      throw failure('size', `The call made more than ${MAX_REQUESTS} HTTP requests`);
    }
  }

  isPestered(): boolean {
    return ++this.fruitlessChecks % MAX_FRUITLESS_CHECKS === 0;
  }

  /**
   * Takes one step, for a guest that waits on these conditions and until this deadline. The clock
   * is read between steps, so a request must take as many from the recording as from the world.
   */
  advance(awaited: Condition[], deadlineNs: bigint | undefined): Progress {
    const { flight } = this;
    if (!flight) return this.depart(awaited);
    const { source, request } = flight;
    if (source.from === 'recording') {
      if (deadlineNs !== undefined && flight.timers < (source.exchange.timers ?? 0)) {
        this.ring(flight, deadlineNs);
      } else this.land(flight, source.exchange);
      return 'made';
    }
    // A refusal is recorded too, as the allowed hosts may differ by the time of a replay.
    const { origin } = source.outgoing;
    if (!isAllowed(origin, this.host.options.allowHosts)) {
      const detail = `${origin.host} is not an allowed host (--allow-host)`;
      this.land(flight, { error: 'HTTP-request-denied', detail });
      return 'made';
    }
    // The guest gave up on it after a timeout of its own.
    if (flight.wanted && request.unwanted && flight.timers > 0) {
      this.abandon();
      return 'made';
    }
    return async (ended) => {
      if (!source.answer) {
        const key = await this.announce(source.ordinal);
        if (ended.aborted) return;
        source.answer = this.dispatch(source.outgoing, key, source.stop.signal);
      }
      const answer = await this.race(source.answer, deadlineNs, ended);
      if (ended.aborted) return;
      if (answer) this.land(flight, answer);
      else this.ring(flight, deadlineNs!);
    };
  }

  /** The next wait, if the call has left requests behind. */
  finish(): Until | undefined {
    for (;;) {
      const progress = this.advance([], undefined);
      if (progress !== 'made') return progress === 'none' ? undefined : progress;
    }
  }

  abandon(): void {
    const { flight } = this;
    if (flight?.source.from !== 'world' || !flight.source.answer) return;
    flight.source.stop.abort();
    this.land(flight, ABANDONED);
  }

  /** A request leaves when its body is whole, or when nothing but its answer could wake the guest. */
  private depart(awaited: Condition[]): Progress {
    const { outbox } = this.host.state;
    let index = outbox.findIndex(({ body }) => body?.status !== 'open');
    if (index === -1) {
      index = outbox.findIndex((request) =>
        awaited.some((condition) => condition.on === 'response' && condition.request === request),
      );
    }
    if (index === -1) return 'none';
    const request = outbox.splice(index, 1)[0]!;
    const outgoing = toOutgoing(request);
    if (typeof outgoing === 'string') {
      request.answer = { kind: 'failed', code: outgoing };
      return 'made';
    }
    if (request.body) request.body.status = 'finished';

    const summary = summarize(outgoing);
    const exchange = this.turn.tape.recall(summary);
    const ordinal = this.departures++;
    const source: Flight['source'] = exchange
      ? { from: 'recording', exchange }
      : { from: 'world', outgoing, ordinal, stop: new AbortController() };
    this.flight = { request, summary, wanted: !request.unwanted, timers: 0, source };
    return 'made';
  }

  private async announce(ordinal: number): Promise<string | undefined> {
    const { call, tape } = this.turn;
    try {
      return await call.beforeRequest?.(tape.takeNew() ?? [], ordinal);
    } catch (cause) {
      throw new CallerError('The request could not be journaled', { cause });
    }
  }

  private dispatch(
    outgoing: Outgoing,
    key: string | undefined,
    stop: AbortSignal,
  ): Promise<Answer> {
    const { payloadBytes } = this.host.options.limits;
    const maxBytes = Math.min(payloadBytes, payloadBytes * BODIES_PER_CALL - this.receivedBytes);
    const headers = [...outgoing.headers];
    if (key !== undefined && valuesOf(headers, 'idempotency-key').length === 0) {
      headers.push(['Idempotency-Key', key]);
    }
    return send({ ...outgoing, headers }, maxBytes, stop);
  }

  /** Gives `undefined` if the deadline comes first. */
  private async race(
    answer: Promise<Answer>,
    deadlineNs: bigint | undefined,
    ended: AbortSignal,
  ): Promise<Answer | undefined> {
    if (deadlineNs === undefined) return answer;
    const decided = new AbortController();
    const sleep = sleepUntil(this.host, deadlineNs)(AbortSignal.any([ended, decided.signal]));
    return Promise.race([answer, sleep as Promise<undefined>]).finally(() => decided.abort(null));
  }

  private ring(flight: Flight, deadlineNs: bigint): void {
    flight.timers++;
    advanceTo(this.host.state, deadlineNs);
  }

  private land({ request, summary, timers, source }: Flight, answer: Answer): void {
    this.flight = undefined;
    if (source.from === 'world') {
      this.turn.tape.record({ request: summary, ...(timers > 0 && { timers }), ...answer });
    }
    if ('error' in answer) {
      request.answer = { kind: 'failed', code: answer.error, detail: answer.detail };
      return;
    }
    const { status, headers, body } = answer.response;
    const bytes = Buffer.from(body, 'base64');
    request.answer = { kind: 'response', status, headers, bytes };
    this.receivedBytes += bytes.length;
    this.host.allocate(bytes.length);
  }
}

/** Gives an `error-code` if the request cannot be sent anywhere. */
function toOutgoing(request: Request): Outgoing | string {
  const { method, scheme = 'https', authority, headers, body, timeouts } = request;
  const origin = URL.parse(`${scheme}://${authority}`);
  if (!origin || (scheme !== 'http' && scheme !== 'https')) return 'HTTP-request-URI-invalid';
  if (method.toUpperCase() === 'CONNECT') return 'HTTP-request-method-invalid';
  if (body?.overflowed) return 'HTTP-request-body-size';
  if (body?.status === 'dropped') return 'HTTP-protocol-error';
  // Always a path, never a URL that a proxy at the allowed host would follow.
  const path = (request.path ?? '').replace(/^\/?/, '/').replace(/[^!-~]+/gu, encodeURIComponent);
  return { origin, method, path, headers, body: Buffer.concat(body?.chunks ?? []), timeouts };
}

function summarize({ origin, method, path, headers, body }: Outgoing): RecordedRequest {
  // Code that keeps headers in a hash map may give them in another order after an update.
  const lines = headers.map(([name, value]) => `${name.toLowerCase()}: ${value}\n`).sort();
  const digest = createHash('sha256')
    .update(`${lines.join('')}\n`)
    .update(body)
    .digest();
  return { method, url: origin.origin + path, digest: digest.toString('base64url', 0, 16) };
}
