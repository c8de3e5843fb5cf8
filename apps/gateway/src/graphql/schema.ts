import { projectGraphql } from '@keelson/idl';
import {
  buildSchema,
  Kind,
  OverlappingFieldsCanBeMergedRule,
  specifiedRules,
  validate,
  valueFromASTUntyped,
  type DocumentNode,
  type GraphQLError,
  type GraphQLScalarLiteralParser,
  type GraphQLSchema,
} from 'graphql';
import type { ServedContract, ServedMethod } from '../contracts/served';
import { parseWithinLimits } from './limits';

export interface ContractSchema {
  schema: GraphQLSchema;
  /** By the name of a field of `Query` or `Mutation`. */
  methods: Map<string, ServedMethod>;
  /** Parses and validates a query. */
  prepare(query: string): { document: DocumentNode } | { errors: readonly GraphQLError[] };
}

const MAX_CACHED_QUERIES = 200;
const MAX_CACHED_QUERY_LENGTH = 4096;

/** That rule takes quadratic time, so it sees only documents that are otherwise sound. */
const CHEAP_RULES = specifiedRules.filter((rule) => rule !== OverlappingFieldsCanBeMergedRule);

/** The default would round a literal to a double. Its digits are read exactly later. */
const parseLiteral: GraphQLScalarLiteralParser<unknown> = (node, variables) =>
  node.kind === Kind.INT ? node.value : valueFromASTUntyped(node, variables);

export function buildContractSchema(served: ServedContract, maxNesting: number): ContractSchema {
  const { sdl, fields } = projectGraphql(served.contract, (name) => {
    const method = served.methods.get(name);
    return method && (method.query ? 'Query' : 'Mutation');
  });
  const schema = buildSchema(sdl);
  Object.assign(schema.getType('Integer') ?? {}, { parseLiteral });
  const cache = new Map<string, DocumentNode>();
  return {
    schema,
    methods: new Map([...fields].map(([field, { name }]) => [field, served.methods.get(name)!])),
    prepare(query) {
      const cached = cache.get(query);
      if (cached) return { document: cached };
      const document = parseWithinLimits(query, maxNesting);
      for (const rules of [CHEAP_RULES, [OverlappingFieldsCanBeMergedRule]]) {
        const errors = validate(schema, document, rules);
        if (errors.length > 0) return { errors };
      }
      if (cache.size >= MAX_CACHED_QUERIES) cache.delete(cache.keys().next().value!);
      if (query.length <= MAX_CACHED_QUERY_LENGTH) cache.set(query, document);
      return { document };
    },
  };
}
