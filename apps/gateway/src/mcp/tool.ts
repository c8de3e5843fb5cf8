// What routes and methods have in common as tools.
import { RiapError } from '@keelson/riap';
import { didYouMean, isJsonObject, shorten, stringifyJson } from '@keelson/types';
import type { Json, JsonObject } from '@keelson/types';
import type { Caller } from '../contracts/served';

export interface Tool {
  /** What its name is made from. */
  words: string;
  /** Its entry in the list, but for the name. */
  describe(): JsonObject;
  /** Gives a `CallToolResult`, or rejects with a `RiapError`. */
  call(args: JsonObject, caller: Caller): Promise<JsonObject>;
}

/** In a result's `_meta`: the status that HTTP would have given. */
export const STATUS_KEY = 'keelson/status';

export function textResult(text: string): JsonObject {
  return { content: [{ type: 'text', text }] };
}

/** Structured content must be an object, so a value that is not sure to be one goes under `result`. */
export function jsonResult(value: Json, isRecord: boolean): JsonObject {
  const structuredContent = isRecord && isJsonObject(value) ? value : { result: value };
  return { ...textResult(stringifyJson(value)), structuredContent };
}

export function objectSchema(properties: JsonObject, required: string[]): JsonObject {
  return { type: 'object', properties, required, additionalProperties: false };
}

/** A mistyped name would otherwise pass for an optional argument that was left out. */
export function refuseUnknown(args: JsonObject, known: string[]): void {
  const unknown = Object.keys(args).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  throw new RiapError(400, `Unknown argument \`${shorten(unknown)}\`${didYouMean(unknown, known)}`);
}

/**
 * Clients in JavaScript take an inherited `constructor` or `valueOf` for the field of that name, and
 * would refuse a sound result after its call has run. Such a tool declares no schema.
 */
export function declareOutput(outputSchema: JsonObject): JsonObject {
  const text = stringifyJson(outputSchema);
  const inherited = Object.getOwnPropertyNames(Object.prototype);
  return inherited.some((name) => text.includes(`"${name}":`)) ? {} : { outputSchema };
}
