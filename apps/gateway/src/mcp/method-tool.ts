// A contract's method as a tool. A struct's fields are the arguments; any other input is `input`.
import { RiapError } from '@keelson/riap';
import { resolveType, toJsonSchema } from '@keelson/types';
import type { Definitions, Json, JsonObject, Type } from '@keelson/types';
import type { ServedMethod } from '../contracts/served';
import { declareOutput, jsonResult, objectSchema, refuseUnknown, type Tool } from './tool';

export function methodTool(served: ServedMethod, definitions: Definitions): Tool {
  const { name, method, query } = served;
  const input = resolveType(method.input, definitions);
  const output = resolveType(method.output, definitions);
  const isOptional = input.kind === 'unit' || input.kind === 'option';

  function schemaOf(type: Type, key: string, required: boolean): JsonObject {
    const own = toJsonSchema(type);
    const schema =
      type.kind === 'record' ? own : objectSchema({ [key]: own }, required ? [key] : []);
    return withDefinitions(schema, definitions);
  }

  function inputOf(args: JsonObject): Json {
    refuseUnknown(args, input.kind === 'record' ? input.fields.map(({ name }) => name) : ['input']);
    if (input.kind === 'record') return args;
    if (args.input !== undefined || isOptional) return args.input ?? null;
    throw new RiapError(400, 'Missing required argument: input');
  }

  return {
    words: name.replaceAll('.', '_'),
    describe: () => ({
      title: name,
      description: method.doc ?? name,
      inputSchema:
        input.kind === 'unit'
          ? objectSchema({}, [])
          : { ...schemaOf(input, 'input', !isOptional), additionalProperties: false },
      ...declareOutput(schemaOf(output, 'result', true)),
      annotations: { readOnlyHint: query || served.callsOnlyReads() },
    }),
    call: async (args, caller) =>
      jsonResult(await served.call(inputOf(args), caller), output.kind === 'record'),
  };
}

/** Each tool's schema stands alone, so it carries just the types that it reaches. */
function withDefinitions(schema: JsonObject, definitions: Definitions): JsonObject {
  const reached = new Map<string, JsonObject>();
  const pending: Json[] = [schema];
  for (const part of pending) {
    if (typeof part !== 'object' || part === null) continue;
    for (const [key, value] of Object.entries(part)) {
      const name = key === '$ref' && typeof value === 'string' && value.split('/').at(-1);
      if (!name) pending.push(value);
      else if (!reached.has(name)) {
        reached.set(name, toJsonSchema(definitions[name]!));
        pending.push(reached.get(name)!);
      }
    }
  }
  return reached.size > 0 ? { ...schema, $defs: Object.fromEntries(reached) } : schema;
}
