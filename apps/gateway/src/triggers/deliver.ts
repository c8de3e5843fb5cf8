// Takes one message, or one run of a `cron`, through the trigger's binding.
import { compileTrigger, type SetAside } from '@keelson/api';
import { OTHER_RESULT } from '@keelson/bus';
import { RiapError, type Envelope } from '@keelson/riap';
import type { CompiledBinding, RequestNeeds, RibRequest } from '@keelson/rib';
import { stringifyJson } from '@keelson/types';
import { runBinding } from '../apis/run-binding';
import { traceOf } from '../apis/trace';
import type { LiveTrigger } from './ports';
import type { Run } from './run';

export interface Delivery {
  /** The same on every gateway, and for no other delivery of the trigger. */
  key: string;
  origin: Omit<SetAside, 'reason'>;
  traceparent?: string;
  request(needs: RequestNeeds): RibRequest | Promise<RibRequest>;
  /** Moves the place past it, in the same step as it is counted. */
  pass(): void;
}

const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 5_000;
const KEPT_SET_ASIDE = 100;
const MAX_TEXT_LENGTH = 300;
/** Keys are scoped by claims, so with these no caller of the API can use up a trigger's key. */
const CLAIMS = { iss: 'keelson', sub: 'trigger' };

/** Resolves when it has been delivered or set aside, and tries until then. */
export async function deliver(run: Run, delivery: Delivery): Promise<void> {
  const { ports, live, place, waits } = run;
  const { sequence, time } = delivery.origin;
  const subject = delivery.origin.subject && cut(delivery.origin.subject);
  const logged = { sequence, subject, since: time };
  let failure: RiapError | undefined;
  for (let waitMs = FIRST_RETRY_MS; ; waitMs = Math.min(2 * waitMs, LONGEST_RETRY_MS)) {
    await run.confirm();
    failure = await attempt(run, delivery);
    if (failure?.status !== 503) break;
    if (waits.size === 0) live.log.warn(logged, 'a trigger waits for a worker');
    ports.count(live, 'retried');
    waits.set(delivery, cut(failure.message));
    run.changed();
    await run.pause(waitMs);
  }

  waits.delete(delivery);
  if (failure) {
    place.setAside++;
    place.lastSetAside.push({ time, sequence, subject, reason: cut(failure.message) });
    place.lastSetAside = place.lastSetAside.slice(-KEPT_SET_ASIDE);
    // The reason may quote a value, so the log does not get it.
    live.log.warn(logged, 'a trigger set a delivery aside');
  } else place.delivered++;
  ports.count(live, failure ? 'set_aside' : 'delivered');
  delivery.pass();
  run.changed();
}

/** Gives its failure, if any. That has the status 503 exactly if another try may go better. */
async function attempt({ ports, live }: Run, delivery: Delivery): Promise<RiapError | undefined> {
  try {
    const binding = bindingOf(live);
    const request = { ...(await delivery.request(binding.needs)), auth: CLAIMS };
    const outcome = await runBinding(ports, live.api, binding, request, {
      label: `trigger ${live.name}`,
      traceparent: traceOf(delivery.traceparent),
      idempotencyKey: stringifyJson([live.name, delivery.key]),
      explain,
    });
    if (outcome.kind !== 'http' || outcome.status < 400) return undefined;
    return new RiapError(400, `The binding answered with the status ${outcome.status}`);
  } catch (error) {
    if (error instanceof RiapError) return error;
    throw error;
  }
}

/** Final if the call is at fault, or if its key would only bring the same answer again. */
function explain([status, message, , meta]: Envelope): RiapError {
  const kind = meta?.['x.keelson.failure'];
  const hasRun = kind !== undefined && kind !== OTHER_RESULT;
  const isKeySpent = status === 409 && message.includes('idempotency key');
  const isFinal = hasRun || isKeySpent || [400, 412, 413].includes(status);
  return new RiapError(isFinal ? 400 : 503, message);
}

const bindings = new WeakMap<LiveTrigger, CompiledBinding>();

function bindingOf(live: LiveTrigger): CompiledBinding {
  if (!bindings.has(live)) {
    const { compiled, diagnostics } = compileTrigger(live.api.binder, live.name, live.trigger);
    if (!compiled) {
      throw new RiapError(503, `The binding does not compile here: ${diagnostics[0]?.message}`);
    }
    bindings.set(live, compiled);
  }
  return bindings.get(live)!;
}

function cut(text: string): string {
  return text.length > MAX_TEXT_LENGTH ? `${text.slice(0, MAX_TEXT_LENGTH)}…` : text;
}
