// How an exposed function takes its arguments by name. Rib still checks their values.
import { RibError, type CompiledBinding, type NeededValue, type RibRequest } from '@keelson/rib';
import {
  getField,
  isJsonObject,
  JsonError,
  parseJson,
  type Json,
  type JsonObject,
  type Parameter,
  type Type,
} from '@keelson/types';
import { refuseUnknown, refuseUnknownFields } from './unknown';

const STRUCTURES = ['list', 'tuple', 'record', 'map', 'variant', 'union', 'result', 'flags', 'any'];

export function isStructure({ kind }: Type): boolean {
  return STRUCTURES.includes(kind);
}

export function withBodyArguments(binding: CompiledBinding, params: Parameter[]): CompiledBinding {
  const names = params.map(({ name }) => name);
  const record: Type = { kind: 'record', fields: params };
  const isOptional = params.every(({ type }) => type.kind === 'option');
  return {
    ...binding,
    needs: { ...binding.needs, body: isOptional ? { kind: 'option', inner: record } : record },
    async evaluate(request, invoke) {
      const { query = {}, body, textBody } = request;
      refuseUnknown(query, [], ['query'], 'a POST takes its arguments in the body');
      if (body != null && !isJsonObject(body))
        throw new RibError('request', 'body: expected an object of arguments by name', 'body');
      // A form holds only text and files.
      if (textBody) refuseUnknown(body ?? {}, names, ['body']);
      else refuseUnknownFields(record, body, ['body']);
      return binding.evaluate(request, invoke);
    },
  };
}

/** A query holds only text, so a record or a list is JSON there. */
export function withQueryArguments(
  binding: CompiledBinding,
  params: Parameter[],
  maxNesting: number,
): CompiledBinding {
  const names = [...params.map(({ name }) => name), 'access_token'];
  // Rib takes a value of any type for text, so the types are the function's own.
  const values = params.map(({ name, type }): NeededValue =>
    type.kind === 'option'
      ? { name, type: type.inner, required: false }
      : { name, type, required: true },
  );
  const structures = values.filter(({ type }) => isStructure(type));

  function read({ query = {} }: RibRequest): RibRequest['query'] {
    refuseUnknown(query, names, ['query']);
    const parsed = structures.flatMap(({ name, type, required }) => {
      const given = getField(query as JsonObject, name);
      // A list that is sent by repeating its name is sent as nothing when it is empty.
      if (given === undefined) return required && isList(type) ? [[name, []]] : [];
      const json = typeof given === 'string' ? tryJson(given, maxNesting) : given;
      refuseUnknownFields(type, json, ['query', name]);
      return [[name, isList(type) && !Array.isArray(json) ? given : json]];
    });
    return { ...query, ...Object.fromEntries(parsed) };
  }

  const query = values.map((each) => (isList(each.type) ? { ...each, required: false } : each));
  return {
    ...binding,
    needs: { ...binding.needs, query },
    evaluate: async (request, invoke) =>
      binding.evaluate({ ...request, query: read(request) }, invoke),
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
