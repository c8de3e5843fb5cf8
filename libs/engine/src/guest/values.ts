// The edge between what callers see and what journals hold: names, values and handles.
import type { Call, CallEntry, CallFailure } from '@keelson/journal';
import {
  decodeName,
  encodeName,
  fromBase64,
  readArgKey,
  RiapError,
  textFromBase64,
} from '@keelson/riap';
import type { InvokeArgs } from '@keelson/routing';
import {
  describeValue,
  didYouMean,
  listOf,
  mismatch,
  printSignature,
  shorten,
  ValueError,
  type HandleMapper,
  type Json,
  type JsonObject,
  type Parameter,
} from '@keelson/types';
import type { Code } from './code';

/** A call as it arrived: with positional `params`, or with `named` ones from the entity tree. */
export type CallArgs = InvokeArgs & { named?: JsonObject };

export function readCall(code: Code, args: CallArgs): Call {
  const resolved = code.resolve(args.function);
  const { callable } = resolved;
  const { name, params, kind } = callable.func;
  if (args.convention && args.convention !== 'component') {
    if (params.length === 0) {
      return { function: name, params: args.params ?? null, convention: args.convention };
    }
    throw new RiapError(400, `\`${name}\` takes parameters, so it cannot be called through stdio`);
  }

  const toNumber = handleReader(code.componentId, args.worker);
  const given = (wanted: Parameter[]): Json =>
    args.named ? positional(wanted, args.named) : (args.params ?? []);
  const constructorArgs = args.constructor_args ?? resolved.constructorArgs;
  if (!constructorArgs) {
    return { function: name, params: callable.readParams(given(params), toNumber) };
  }
  return {
    function: name,
    params: kind === 'constructor' ? [] : callable.readOwnParams(given(params.slice(1)), toNumber),
    constructorArgs: code.constructorOf(callable).readParams(constructorArgs, toNumber),
  };
}

export function isReadRequest(code: Code, { function: name, named, params }: CallArgs): boolean {
  return code.isRead(name, named?.request ?? (Array.isArray(params) ? params[0] : undefined));
}

function positional(params: Parameter[], named: JsonObject): Json[] {
  const names = params.map((param) => param.name.replaceAll('-', '_'));
  const values = new Map<string, Json>();
  for (const [key, value] of Object.entries(named)) {
    const { arg: name, encoded } = readArgKey(key);
    const type = params[names.indexOf(name)]?.type;
    if (!type) {
      const hint = didYouMean(name, names) || `; it takes ${printSignature({ params })}`;
      throw new RiapError(400, `Unknown argument \`${shorten(key)}\`${hint}`);
    }
    if (values.has(name)) throw new RiapError(400, `The argument \`${name}\` is given twice`);
    const isText = (type.kind === 'option' ? type.inner : type).kind === 'string';
    if (!encoded) values.set(name, value);
    else values.set(name, isText ? textFromBase64(value, name) : listOf(fromBase64(value, name)));
  }
  return names.map((name, at) => {
    if (values.has(name) || params[at]!.type.kind === 'option') return values.get(name) ?? null;
    throw new RiapError(400, `Missing required argument: ${name}`);
  });
}

function handleReader(componentId: string, worker: string): HandleMapper {
  return (value) => {
    const match =
      typeof value === 'string' && /^worker:\/\/([^/]+)\/(.+)\/(\d{1,15})$/s.exec(value);
    if (!match) throw mismatch('a handle, `worker://COMPONENT-ID/WORKER/NUMBER`', value);
    if (match[1] !== componentId || (match[2] !== worker && decodeName(match[2]!) !== worker)) {
      throw new ValueError(`the handle ${describeValue(value)} belongs to another worker`);
    }
    return Number(match[3]);
  };
}

function handleWriter(code: Code, worker: string): HandleMapper {
  return (number) => `worker://${code.componentId}/${encodeName(worker)}/${number as number}`;
}

/** An entry may be older than an update that changed its function. Then it is shown as stored. */
function shown(stored: Json, show: () => Json | undefined): Json {
  try {
    return show() ?? stored;
  } catch (error) {
    if (error instanceof ValueError) return stored;
    throw error;
  }
}

export function showParams(code: Code, worker: string, call: Call): Json {
  const callable = code.callable(call.function);
  if (!callable?.takesHandles || call.convention) return call.params;
  return shown(call.params, () => callable.readParams(call.params, handleWriter(code, worker)));
}

/** The result as its caller gets it. A failure is thrown. */
export function showResult(code: Code, worker: string, call: CallEntry): Json {
  if (call.failure) throw failureError(call.failure);
  const result = call.result ?? null;
  const read = call.convention ? undefined : code.callable(call.function)?.readResult;
  return read ? shown(result, () => read(result, handleWriter(code, worker))) : result;
}

const STATUSES: Partial<Record<CallFailure['kind'], number>> = {
  time: 504,
  invalid: 400,
  interrupted: 409,
};

export function failureError({ kind, message }: CallFailure): RiapError {
  return new RiapError(STATUSES[kind] ?? 500, message, { 'x.keelson.failure': kind });
}
