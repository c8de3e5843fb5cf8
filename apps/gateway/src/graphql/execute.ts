import { fromGraphql, toGraphql } from '@keelson/idl';
import { RiapError, toEnvelope } from '@keelson/riap';
import { formatBytes, getField, type Json, type JsonObject, type Limits } from '@keelson/types';
import {
  execute,
  getOperationAST,
  GraphQLError,
  type ExecutionResult,
  type GraphQLFieldResolver,
} from 'graphql';
import type { Hold } from '../budget';
import { nthCaller, type Caller, type ServedContract } from '../contracts/served';
import { buildContractSchema, type ContractSchema } from './schema';
import { sizeOfJson } from '../apis/json-size';
import { fitVariables } from './variables';

export interface GraphqlRequest {
  query: string;
  variables: JsonObject;
  operationName?: string;
  /** It came by GET, which must change nothing. */
  readOnly: boolean;
}

/** An answer is larger than its values: it spells out maps and variants, and may join calls. */
const ANSWER_PAYLOADS = 4;

const CODES: Record<number, string> = {
  400: 'BAD_USER_INPUT',
  401: 'UNAUTHENTICATED',
  403: 'FORBIDDEN',
  404: 'NOT_FOUND',
  405: 'BAD_REQUEST',
  409: 'CONFLICT',
  413: 'TOO_LARGE',
  415: 'BAD_REQUEST',
  429: 'UNAVAILABLE',
  503: 'UNAVAILABLE',
  504: 'TIMEOUT',
};

export function toGraphqlError(status: number, message: string): GraphQLError {
  const code = CODES[status] ?? 'INTERNAL_SERVER_ERROR';
  return new GraphQLError(message, { extensions: { code, status } });
}

const INVALID_QUERY = 'GRAPHQL_VALIDATION_FAILED';

/** Gives a code to the library's own errors, which it raises before any call is made. */
function refusal(errors: readonly GraphQLError[], code: string): ExecutionResult {
  for (const error of errors) Object.assign(error.extensions, { code, status: 400 });
  return { errors };
}

const schemas = new WeakMap<ServedContract, ContractSchema>();

export async function executeGraphql(
  served: ServedContract,
  request: GraphqlRequest,
  caller: Caller,
  limits: Limits,
  hold: Hold,
): Promise<ExecutionResult> {
  if (!schemas.has(served)) schemas.set(served, buildContractSchema(served, limits.nesting));
  const { schema, methods, prepare } = schemas.get(served)!;
  let prepared: ReturnType<typeof prepare>;
  try {
    prepared = prepare(request.query);
  } catch (error) {
    if (error instanceof GraphQLError) return refusal([error], INVALID_QUERY);
    throw error;
  }
  if ('errors' in prepared) return refusal(prepared.errors, INVALID_QUERY);
  const { document } = prepared;
  const operation = getOperationAST(document, request.operationName);
  if (request.readOnly && operation?.operation === 'mutation') {
    throw new RiapError(405, 'A mutation must be sent by POST');
  }

  const { definitions } = served.contract;
  const maxAnswerBytes = ANSWER_PAYLOADS * limits.payloadBytes;
  const tooLarge = toGraphqlError(
    413,
    `The answer is over the limit of ${formatBytes(maxAnswerBytes)}`,
  );
  let answerBytes = 0;
  let calls = 0;
  const counted = (key: string | number, value: Json): Json => {
    answerBytes += String(key).length + ownBytes(value);
    return answerBytes > maxAnswerBytes ? null : value;
  };
  const call = async (field: string, key: string | number, input: Json): Promise<Json> => {
    const bound = methods.get(field);
    if (!bound) return null;
    try {
      const value = fromGraphql(bound.method.input, input, definitions);
      const output = await bound.call(value, nthCaller(caller, ++calls));
      // It stays here for as long as the slowest of the other calls takes.
      if (calls > 1) hold.take(sizeOfJson(output));
      return counted(key, toGraphql(bound.method.output, output, definitions));
    } catch (error) {
      const [status, message] = toEnvelope(error);
      throw toGraphqlError(status, message);
    }
  };
  const fieldResolver: GraphQLFieldResolver<JsonObject, unknown, JsonObject> = (
    parent,
    args,
    _context,
    { fieldName, path },
  ) =>
    path.prev
      ? counted(path.key, getField(parent, fieldName) ?? null)
      : call(fieldName, path.key, args.input ?? null);

  const result = await execute({
    schema,
    document,
    operationName: request.operationName,
    variableValues: operation && fitVariables(schema, operation, request.variables),
    fieldResolver,
  });
  if (!('data' in result)) return refusal(result.errors!, CODES[400]!);
  return answerBytes > maxAnswerBytes ? { data: null, errors: [tooLarge] } : result;
}

const SCALAR_BYTES = 4;

/** Roughly what a value adds to the answer. An object's fields are counted as they are selected. */
function ownBytes(value: Json): number {
  if (Array.isArray(value)) return value.reduce<number>((sum, item) => sum + ownBytes(item), 2);
  return typeof value === 'string' ? value.length + 2 : SCALAR_BYTES;
}
