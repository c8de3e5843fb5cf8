// What the flags of a `rib` command put around the source. The server is reached only for a
// component or a call.
import type { ComponentDetail } from '@keelson/bus';
import {
  componentsIn,
  readSampleRequest,
  type Form,
  type RibComponent,
  type SourceContext,
  type SourceInput,
} from '@keelson/rib';
import {
  compileReader,
  ValueError,
  type ExportedFunction,
  type Json,
  type Type,
} from '@keelson/types';
import { functionResolver, parseType } from '@keelson/wit';
import { UsageError, type Session } from '../frame';

export interface RibFlags {
  form?: Form;
  componentName?: string;
  workerName?: string;
  request?: string;
  response?: string;
  responseType?: string;
  types?: string;
}

export interface Setting {
  context: SourceContext;
  input: SourceInput;
  /** Fetches the components that `source` names, so that `context` can find them. */
  loadComponents(source: string, form: Form): Promise<void>;
}

export async function openSetting(session: Session, flags: RibFlags): Promise<Setting> {
  const request = flags.request === undefined ? {} : await session.json('--request', flags.request);
  const response =
    flags.response === undefined ? undefined : await session.json('--response', flags.response);
  const responseType = typeOfResponse(flags);
  const input: SourceInput = {
    request: asUsage('--', () => readSampleRequest(request)),
    response:
      response === undefined
        ? undefined
        : asUsage('--response: ', () => compileReader(responseType!)(response)),
    invoke: ({ component, worker, function: func, params, constructorArgs }): Promise<Json> =>
      session.call('/lifecycle/invoke', {
        component,
        worker,
        function: func.name,
        params,
        ...(constructorArgs && { constructor_args: constructorArgs }),
      }),
  };
  const others = new Map<string, RibComponent>();
  const context: SourceContext = {
    component:
      flags.componentName === undefined
        ? undefined
        : await fetchComponent(session, flags.componentName),
    findComponent: (name) => others.get(name),
    workerName: flags.workerName,
    responseType,
    limits: session.limits,
  };
  return {
    context,
    input,
    async loadComponents(source, form) {
      for (const name of componentsIn(source, form, session.limits)) {
        try {
          if (!others.has(name)) others.set(name, await fetchComponent(session, name));
        } catch (error) {
          // The checker points at the name of one that does not exist.
          if ((error as { status?: number }).status !== 404) throw error;
        }
      }
    },
  };
}

function typeOfResponse({ response, responseType, types }: RibFlags): Type | undefined {
  if (responseType !== undefined) return parseType(responseType, types);
  return response === undefined ? undefined : { kind: 'any' };
}

function asUsage<Result>(prefix: string, read: () => Result): Result {
  try {
    return read();
  } catch (cause) {
    throw cause instanceof ValueError ? new UsageError(prefix + cause.message, { cause }) : cause;
  }
}

async function fetchComponent(session: Session, reference: string): Promise<RibComponent> {
  const detail = await session.call<ComponentDetail>('/registry/get', { name: reference });
  if (detail.functions.some((func) => !func.params)) {
    throw new Error(
      `The types of \`${detail.name}\` are too large to fetch; check against it with /rib/check`,
    );
  }
  const functions = detail.functions as ExportedFunction[];
  return { name: detail.name, functions, resolveFunction: functionResolver(functions) };
}
