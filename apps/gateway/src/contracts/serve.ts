// The one path by which every protocol calls a method.
import type { IncomingHttpHeaders } from 'node:http';
import { callsOnlyReads, type MethodBinding } from '@keelson/api';
import {
  compileContract,
  compileValidator,
  methodsOf,
  type Contract,
  type ServiceMethod,
  type Validator,
} from '@keelson/idl';
import { RiapError } from '@keelson/riap';
import type { BindingCompilation, CompiledBinding } from '@keelson/rib';
import { formatPath, ValueError, type Json } from '@keelson/types';
import type { LiveApi } from '../apis/live-api';
import { compiledOf, FIELD_KEY, runBinding } from '../apis/run-binding';
import { traceOf } from '../apis/trace';
import type { Gateway } from '../context';
import { idempotencyKeyOf } from '../http/headers';
import { asNotification, type Plan } from './notification';
import type { Caller, ServedContract, ServedMethod } from './served';

const served = new WeakMap<LiveApi, ServedContract | undefined>();

/** Gives nothing for an API that has no contract. */
export function findContract(gateway: Gateway, api: LiveApi): ServedContract | undefined {
  if (!served.has(api)) served.set(api, serveContract(gateway, api));
  return served.get(api);
}

export function contractOf(gateway: Gateway, api: LiveApi): ServedContract {
  const found = findContract(gateway, api);
  if (found) return found;
  throw new RiapError(404, `The API \`${api.id}\` serves no contract`);
}

function serveContract(gateway: Gateway, api: LiveApi): ServedContract | undefined {
  const { contract: sources, methods: bindings = {} } = api.definition;
  if (!sources) return undefined;
  const { contract, diagnostics } = compileContract(sources, gateway.limits);
  if (!contract) {
    gateway.log.error(
      { api: api.id },
      `the contract no longer compiles: ${diagnostics[0]?.message}`,
    );
    return undefined;
  }
  const methods = new Map<string, ServedMethod>();
  for (const each of methodsOf(contract)) {
    const binding = bindings[each.name];
    if (binding) methods.set(each.name, serveMethod(gateway, api, contract, each, binding));
  }
  return {
    apiId: api.id,
    version: api.version,
    contract,
    methods,
    admit: (headers) => admit(api, headers),
  };
}

export async function admit(api: LiveApi, headers: IncomingHttpHeaders): Promise<Caller> {
  return {
    headers,
    auth: await api.authenticate?.(headers.authorization),
    idempotencyKey: idempotencyKeyOf(headers) || undefined,
    traceparent: traceOf(headers.traceparent),
  };
}

interface Prepared {
  binding: CompiledBinding;
  checkInput: Validator;
  checkOutput: Validator;
}

function serveMethod(
  gateway: Gateway,
  api: LiveApi,
  { definitions }: Contract,
  declared: ServiceMethod,
  source: MethodBinding,
): ServedMethod {
  const { name, service, method } = declared;
  const { input, output } = method;
  const log = gateway.log.child({ api: api.id, route: name });
  let prepared: Prepared | undefined;

  const compile = (): BindingCompilation =>
    api.binder.binding(source, { contract: { input, output, definitions } });

  function prepare(): Prepared {
    const binding = compiledOf(gateway, api, name, compile());
    const checkInput = compileValidator(input, definitions);
    return { binding, checkInput, checkOutput: compileValidator(output, definitions) };
  }

  async function run(given: Json, caller: Caller, notification: boolean): Promise<Json> {
    const { headers, auth, idempotencyKey, traceparent } = caller;
    let stage: 'input' | 'output' = 'input';
    try {
      const { binding, checkInput, checkOutput } = (prepared ??= prepare());
      const request = { body: checkInput(given), headers, auth };
      stage = 'output';
      const plan: Plan = notification ? asNotification(source, binding) : { binding };
      const runner = { label: name, traceparent, idempotencyKey, detach: plan.detach };
      const outcome = await runBinding(gateway, api, plan.binding, request, runner);
      return notification || outcome.kind !== 'value' ? null : checkOutput(outcome.value);
    } catch (error) {
      if (!(error instanceof ValueError)) {
        if (!(error instanceof RiapError)) log.error({ err: error, traceparent }, 'fault');
        throw error;
      }
      const field = formatPath(error.path);
      if (stage === 'input')
        throw new RiapError(400, error.message, field ? { [FIELD_KEY]: field } : undefined);
      // The reason quotes the value, which the contract does not let out.
      log.warn({ field, traceparent }, 'a result does not fit the contract');
      throw new RiapError(
        500,
        `The result does not fit the contract${field && ` at \`${field}\``}`,
      );
    }
  }

  return {
    ...declared,
    query: source.query ?? false,
    callsOnlyReads() {
      const binding = prepared?.binding ?? compile().compiled;
      return binding !== undefined && callsOnlyReads(binding);
    },
    call: (given, caller) => run(given, caller, false),
    async notify(given, caller) {
      if (!service.async) {
        throw new RiapError(
          400,
          `\`${name}\` takes no notifications, as its service is not \`async\``,
        );
      }
      await run(given, caller, true);
    },
  };
}
