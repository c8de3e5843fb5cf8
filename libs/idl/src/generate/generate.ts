import { stringifyJson } from '@keelson/types';
import type { Contract } from '../contract';
import { projectGraphql } from './graphql';
import { projectOpenApi } from './openapi';
import { printProto } from './proto';
import { projectProto } from './proto-model';
import { printTypeScript } from './typescript';

export const TARGETS = ['ts', 'proto', 'graphql', 'openapi'] as const;
export type Target = (typeof TARGETS)[number];

/** What a contract's API definition would say. */
export interface GenerateOptions {
  apiId: string;
  version?: string;
  /** The methods that are GraphQL queries, as in `shop.Cart.contents`. */
  queries?: string[];
}

/** Gives files by name. There is one, except that protobuf needs one for each package. */
export function generate(
  contract: Contract,
  target: Target,
  { apiId, version = '0.0.0', queries = [] }: GenerateOptions,
): Record<string, string> {
  const stem = apiId.replace(/[^\w-]/g, '_');
  switch (target) {
    case 'ts':
      return { [`${stem}.ts`]: printTypeScript(contract, apiId) };
    case 'proto':
      return Object.fromEntries(
        projectProto(contract, apiId).map((file) => [`${file.package}.proto`, printProto(file)]),
      );
    case 'graphql': {
      const { sdl } = projectGraphql(contract, (name) =>
        queries.includes(name) ? 'Query' : 'Mutation',
      );
      return { [`${stem}.graphql`]: sdl };
    }
    case 'openapi': {
      const { paths, schemas } = projectOpenApi(contract, apiId);
      const document = {
        openapi: '3.1.0',
        info: { title: apiId, version },
        servers: [{ url: '/' }],
        security: [],
        paths,
        components: { schemas },
      };
      return { [`${stem}.openapi.json`]: `${stringifyJson(document, 2)}\n` };
    }
  }
}
