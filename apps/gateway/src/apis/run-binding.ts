import { hash } from 'node:crypto';
import { OTHER_RESULT, PINNED_KEY, type InvokeArgs } from '@keelson/bus';
import { RiapError, type Envelope, type RiapRequest } from '@keelson/riap';
import {
  RibError,
  type Call,
  type BindingCompilation,
  type CompiledBinding,
  type Outcome,
  type RibRequest,
} from '@keelson/rib';
import type { MakeCall, Router, ScriptCall } from '@keelson/routing';
import {
  isJsonObject,
  readPinnedResult,
  stringifyJson,
  ValueError,
  type Json,
  type JsonObject,
} from '@keelson/types';
import type { Logger } from 'pino';
import type { Budget, Hold } from '../budget';
import { repeatDigest, runAtomicBinding } from './atomic';
import { sizeOfJson } from './json-size';
import type { LiveApi } from './live-api';

export interface BindingPorts {
  budget: Pick<Budget, 'open'>;
  log: Logger;
  router: Pick<Router, 'toOwner'>;
}

export interface RunOptions {
  /** The route or method, for the log. */
  label: string;
  /** As `traceOf` gives it. */
  traceparent: string;
  /** As the caller sent it. That of the binding comes first. */
  idempotencyKey?: string;
  /** Its calls store nothing. */
  dryRun?: boolean;
  /** Whether a call is only to be queued, in which case its result is `null`. */
  detach?(call: Call): boolean;
  /** What to reject with when a call fails, for a caller who may be told everything. */
  explain?(failure: Envelope): RiapError;
}

/** In a failure's meta: the part of the request that is at fault. */
export const FIELD_KEY = 'func.field';

const UNCOUNTED_BYTES = 64 * 1024;

/** A binding is stored as text, and a later release's Rib may refuse it. */
export function compiledOf(
  { log }: BindingPorts,
  api: LiveApi,
  label: string,
  { compiled }: BindingCompilation,
): CompiledBinding {
  if (compiled) return compiled;
  log.error({ api: api.id, route: label }, 'a binding no longer compiles; deploy it to see why');
  throw new RiapError(500, 'This API has to be deployed again');
}

/** Rejects with a `RiapError` that is fit for the API's callers; the rest goes to the log. */
export async function runBinding(
  gateway: BindingPorts,
  api: LiveApi,
  binding: CompiledBinding,
  request: RibRequest,
  options: RunOptions,
): Promise<Outcome> {
  const { label: route, traceparent } = options;
  let hold: Hold | undefined;
  let lastResult: Json | undefined;
  const failureOf = (envelope: Envelope): RiapError =>
    options.explain?.(envelope) ?? publicFailure(envelope, binding.isAtomic);

  async function invoke(call: Call, makeCall?: MakeCall): Promise<Json> {
    // A script keeps its results while it waits for the next.
    if (lastResult) (hold ??= gateway.budget.open('scripts')).take(sizeOfJson(lastResult));
    // Bytes that have become a list of numbers take eight times what their body counts for.
    const paramsBytes = sizeOfJson(call.params);
    if (paramsBytes > UNCOUNTED_BYTES) (hold ??= gateway.budget.open('scripts')).take(paramsBytes);
    const { id, name, version } = api.binder.pinned(call.component);
    const args: InvokeArgs = {
      component: id,
      worker: call.worker,
      function: call.function.name,
      params: call.params,
      version,
    };
    if (call.constructorArgs) args.constructor_args = call.constructorArgs;
    if (options.detach?.(call)) args.detach = true;
    const envelope = await (makeCall
      ? makeCall({ args, traceparent, key: scriptKey(call) })
      : send(call, args));
    let failure: RiapError;
    if (envelope[0] >= 300) failure = failureOf(envelope);
    else {
      try {
        lastResult = args.detach ? null : readPinnedResult(call.function, envelope[2] ?? null);
        return lastResult;
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        failure = new RiapError(
          500,
          `The call ${makeCall ? 'was undone, as' : 'ran, but'} the worker's version gives another type of result`,
        );
      }
    }
    if (failure.status >= 500) {
      const called = { component: name, function: args.function, status: envelope[0] };
      gateway.log.warn({ api: api.id, route, ...called, traceparent }, 'a call failed');
    }
    throw failure;
  }

  function send(call: Call, args: InvokeArgs): Promise<Envelope> {
    const sent: RiapRequest & { [PINNED_KEY]: true } = {
      v: 1.2,
      action: 'call',
      uri: '/lifecycle/invoke',
      args: args as JsonObject,
      traceparent,
      [PINNED_KEY]: true,
    };
    if (options.dryRun) sent.dry_run = true;
    const key = call.idempotencyKey ?? options.idempotencyKey;
    if (key) sent.idempotency_key = scopeKey(api, request.auth, key, call.ordinal);
    return gateway.router.toOwner(call.worker, sent);
  }

  function scriptKey(call: Call): ScriptCall['key'] {
    const key = call.idempotencyKey ?? options.idempotencyKey;
    if (!key || call.ordinal > 0) return undefined;
    return { text: scopeKey(api, request.auth, key, 'all'), digest: repeatDigest(call, request) };
  }

  function explain(error: unknown): never {
    if (!(error instanceof RibError)) throw error;
    const { fault, message, requestField, at } = error;
    if (fault === 'request') {
      throw new RiapError(400, message, requestField ? { [FIELD_KEY]: requestField } : undefined);
    }
    // The message may quote a value, so the log gets the place instead.
    const place = { field: at?.field, index: at?.index, offset: at?.span.from };
    gateway.log.warn({ api: api.id, route, fault, ...place, traceparent }, 'a binding failed');
    throw new RiapError(500, fault === 'limit' ? message : `The binding failed: ${message}`);
  }

  const run = (makeCall: MakeCall): Promise<Outcome> =>
    binding.evaluate(request, (call) => invoke(call, makeCall)).catch(explain);
  try {
    return await (binding.isAtomic
      ? runAtomicBinding(gateway.router, { run, isDryRun: options.dryRun }, failureOf)
      : binding.evaluate(request, invoke));
  } catch (error) {
    return explain(error);
  } finally {
    hold?.release();
  }
}

/** No caller can reach the answer to another API's key, or to another subject's. */
function scopeKey(
  api: LiveApi,
  claims: Json | undefined,
  key: string,
  ordinal: number | 'all',
): string {
  const subject = isJsonObject(claims) ? [claims.iss, claims.sub] : null;
  return `api:${hash('sha256', stringifyJson([api.id, subject, key]), 'base64url')}:${ordinal}`;
}

/** What an executor says of a trap may hold the guest's stack and output. */
function publicFailure([status, message, , meta]: Envelope, isAtomic = false): RiapError {
  if (meta?.['x.keelson.failure'] === OTHER_RESULT)
    return new RiapError(
      500,
      "The call did not run, as the worker's version gives another type of result",
    );
  if ([400, 409, 413, 429, 503, 504].includes(status)) return new RiapError(status, message);
  if (status === 412) {
    const what = isAtomic ? 'A call in an atomic script' : 'A read';
    return new RiapError(500, `${what} cannot make an outside request or \`call\` a worker`);
  }
  if (status === 404)
    return new RiapError(500, "The worker's version lacks this function, or its component is gone");
  return new RiapError(500, 'The call failed in the worker');
}
