import { isJsonObject, type Json, type JsonObject } from '@keelson/types';
import {
  getNamedType,
  GraphQLFloat,
  isInputObjectType,
  typeFromAST,
  type GraphQLSchema,
  type GraphQLType,
  type OperationDefinitionNode,
} from 'graphql';

/**
 * Exact JSON as graphql-js can coerce it. It takes no `bigint` for a `Float`, and on an object
 * with a prototype it would find an absent field named `constructor`.
 */
export function fitVariables(
  schema: GraphQLSchema,
  operation: OperationDefinitionNode,
  variables: JsonObject,
): JsonObject {
  const declared = new Map(
    operation.variableDefinitions?.map((each) => [
      each.variable.name.value,
      typeFromAST(schema, each.type),
    ]),
  );
  return fitFields(variables, (name) => declared.get(name));
}

function fitFields(
  value: JsonObject,
  typeOf: (name: string) => GraphQLType | undefined,
): JsonObject {
  const fitted = Object.create(null) as JsonObject;
  for (const [name, each] of Object.entries(value)) fitted[name] = fit(each, typeOf(name));
  return fitted;
}

function fit(value: Json, type: GraphQLType | undefined): Json {
  const named = getNamedType(type);
  if (Array.isArray(value)) return value.map((item) => fit(item, named));
  if (typeof value === 'bigint' && named === GraphQLFloat) return Number(value);
  if (!isJsonObject(value) || !isInputObjectType(named)) return value;
  return fitFields(value, (name) => named.getFields()[name]?.type);
}
