// A service declares each function once. Validation, `meta`, completion and the reference in the
// manual all follow from the declaration.
import { didYouMean, shorten, type Json, type JsonSchema } from '@keelson/types';
import Type, { type Static, type TObject, type TProperties, type TUnsafe } from 'typebox';
import { fromBase64, textFromBase64 } from './bytes';
import { RiapError, type Envelope } from './envelope';
import type { RiapRequest } from './request';
import { envelopResult } from './result';
import { parseUri } from './uri';
import { compileCheck } from './validate';

/** What a function honours. A request that needs anything else is refused, never ignored. */
export interface Features {
  /** It changes nothing, so a dry run is simply a run. */
  pure?: boolean;
  /** It reads `dry_run` itself. */
  dryRun?: boolean;
  /** It can join a transaction. */
  transaction?: boolean;
  /** The `Bytes` argument that may come in parts, or as a stream. */
  partialArg?: string;
}

/**
 * An argument's `description` is its summary. Its `completes` keyword, if any, says which live
 * names to offer for it.
 */
export type Completes = 'component' | 'worker' | 'function';

export interface FunctionDeclaration<Context, Args extends TProperties = TProperties> {
  name: string;
  summary: string;
  args: Args;
  /** The schema of the result, for `meta`. */
  result?: object;
  features?: Features;
  /** Returns JSON, bytes or a `Reply`; throws `RiapError`. */
  handler(args: Static<TObject<Args>>, context: Context, request: RiapRequest): unknown;
}

export interface FunctionDescription {
  name: string;
  summary: string;
  /** An object schema. The order of its properties is the order of positions. */
  args: JsonSchema;
  result?: JsonSchema;
  features: Features;
}

export interface TreeFunction<Context> {
  description: FunctionDescription;
  call(request: RiapRequest, context: Context): Promise<Envelope>;
}

/** A package directly under the root. */
export interface TreePackage<Context> {
  name: string;
  summary: string;
  functions: TreeFunction<Context>[];
}

export interface PackageDescription {
  name: string;
  summary: string;
  functions: FunctionDescription[];
}

/** An argument that is sent as `NAME:base64`, and reaches the handler as bytes. */
export function Bytes(description: string): TUnsafe<Uint8Array> {
  return Type.Unsafe<Uint8Array>({ description, contentEncoding: 'base64' });
}

/** An argument that takes any JSON. */
export function AnyJson(description: string): TUnsafe<Json> {
  return Type.Unsafe<Json>({ description });
}

export function defineFunction<Context, Args extends TProperties>(
  declaration: FunctionDeclaration<Context, Args>,
): TreeFunction<Context> {
  const { name, summary, features = {} } = declaration;
  const schema = Type.Object(declaration.args);
  const check = compileCheck(schema, 'argument');
  const properties = Object.entries(declaration.args as unknown as Record<string, JsonSchema>);
  const byteArgs = properties.filter(([, each]) => each.contentEncoding).map(([arg]) => arg);
  const takesNull = new Set(properties.filter(([, each]) => !each.type).map(([arg]) => arg));

  return {
    description: {
      name,
      summary,
      args: schema as unknown as JsonSchema,
      result: declaration.result as JsonSchema | undefined,
      features,
    },
    async call(request, context) {
      refuseUnsupported(name, features, request);
      const args: Record<string, unknown> = Object.create(null);
      for (const [key, value] of Object.entries(request.args ?? {})) {
        const { arg, encoded } = readArgKey(key);
        if (byteArgs.includes(arg)) args[arg] = fromBase64(value, arg);
        else if (encoded) args[arg] = textFromBase64(value, arg);
        else if (value !== null || takesNull.has(arg)) args[arg] = value;
      }
      return envelopResult(await declaration.handler(check(args), context, request), request);
    },
  };
}

/** Which argument a key of `args` gives, and whether in base64. */
export function readArgKey(key: string): { arg: string; encoded: boolean } {
  const encoded = key.endsWith(':base64');
  return { arg: (encoded ? key.slice(0, -':base64'.length) : key).replaceAll('-', '_'), encoded };
}

/** A string argument as the function's handler will get it, for whoever routes on it first. */
export function textArg({ args }: RiapRequest, name: string): string | undefined {
  let text: Json | undefined;
  for (const key in args) {
    const { arg, encoded } = readArgKey(key);
    if (arg === name) text = encoded ? textFromBase64(args[key], arg) : (args[key] ?? text);
  }
  return typeof text === 'string' ? text : undefined;
}

export function refuseUnsupported(name: string, features: Features, request: RiapRequest): void {
  if (request.dry_run && !features.pure && !features.dryRun) {
    throw new RiapError(412, `\`${name}\` cannot do a dry run, so it did nothing`);
  }
  if (request.tx_id !== undefined && !features.transaction) {
    throw new RiapError(412, `\`${name}\` cannot join a transaction, so it did nothing`);
  }
  const inParts = request.arg_len ?? request.arg_part_start ?? request.arg_part_len;
  if ((inParts !== undefined || request.stream_arg) && !features.partialArg) {
    throw new RiapError(501, `\`${name}\` takes no argument in parts or as a stream`);
  }
}

export function describePackage<Context>(tree: TreePackage<Context>): PackageDescription {
  const { name, summary, functions } = tree;
  return { name, summary, functions: functions.map((each) => each.description) };
}

/** Answers a `call` inside the package. Hyphens and underscores in a function's name are alike. */
export function callPackage<Context>(
  tree: TreePackage<Context>,
  request: RiapRequest,
  context: Context,
): Promise<Envelope> {
  const segments = parseUri(request.uri);
  if (segments.length === 1) {
    throw new RiapError(501, `/${tree.name}/ is a package; only functions can be called`);
  }
  const name = segments.slice(1).join('/').replaceAll('-', '_');
  const found = tree.functions.find((each) => each.description.name === name);
  if (found) return found.call(request, context);
  const names = tree.functions.map((each) => each.description.name);
  throw new RiapError(
    404,
    `/${tree.name}/ has no function \`${shorten(name)}\`${didYouMean(name, names)}`,
  );
}
