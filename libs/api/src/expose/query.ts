// A query holds only text, so an exposed read takes a record or a list there as JSON.
import type { CompiledBinding, NeededValue, RibRequest } from '@keelson/rib';
import {
  getField,
  JsonError,
  parseJson,
  type Json,
  type JsonObject,
  type Parameter,
  type Type,
} from '@keelson/types';

const STRUCTURES = ['list', 'tuple', 'record', 'map', 'variant', 'union', 'result', 'flags', 'any'];

export function isStructure({ kind }: Type): boolean {
  return STRUCTURES.includes(kind);
}

/** The same binding, given the JSON in its query as values. Rib still checks them. */
export function withJsonQuery(
  binding: CompiledBinding,
  params: Parameter[],
  maxNesting: number,
): CompiledBinding {
  const { needs } = binding;
  // Rib takes a value of any type for text, so the types are the function's own.
  const values = params.map(({ name, type }): NeededValue =>
    type.kind === 'option'
      ? { name, type: type.inner, required: false }
      : { name, type, required: true },
  );
  const structures = values.filter(({ type }) => isStructure(type));
  if (structures.length === 0) return binding;

  function read(request: RibRequest): RibRequest {
    const parsed = structures.flatMap(({ name, type, required }) => {
      const given = getField((request.query ?? {}) as JsonObject, name);
      // A list that is sent by repeating its name is sent as nothing when it is empty.
      if (given === undefined) return required && isList(type) ? [[name, []]] : [];
      const json = typeof given === 'string' ? tryJson(given, maxNesting) : given;
      return [[name, isList(type) && !Array.isArray(json) ? given : json]];
    });
    return { ...request, query: { ...request.query, ...Object.fromEntries(parsed) } };
  }

  const query = values.map((each) => (isList(each.type) ? { ...each, required: false } : each));
  return {
    ...binding,
    needs: { ...needs, query },
    evaluate: (request, invoke) => binding.evaluate(read(request), invoke),
  };
}

function isList({ kind }: Type): boolean {
  return kind === 'list' || kind === 'flags';
}

function tryJson(text: string, maxNesting: number): Json {
  try {
    return parseJson(text, maxNesting);
  } catch (error) {
    if (error instanceof JsonError) return text;
    throw error;
  }
}
