import type { Compilation, ContractSources } from '@keelson/idl';
import { AnyJson, defineFunction, RiapError, type TreePackage } from '@keelson/riap';
import type { Json } from '@keelson/types';
import Type from 'typebox';
import type { Compiler } from './context';

const ENTRY = 'contract.ww';

const SOURCE_ARGS = {
  source: Type.String({ description: 'The text of a contract' }),
};
const INCLUDE_ARGS = {
  files: Type.Optional(
    Type.Record(Type.String(), Type.String(), {
      description: 'The text of each file that it includes, by path',
    }),
  ),
};

function sourcesOf(args: { source: string; files?: Record<string, string> }): ContractSources {
  return { entry: ENTRY, files: { ...args.files, [ENTRY]: args.source } };
}

function faultless<Result extends Compilation>(compilation: Result): Required<Result> {
  const [first] = compilation.diagnostics;
  if (!first) return compilation as Required<Result>;
  throw new RiapError(400, `${first.message} (${first.file}:${first.line}:${first.column})`, {
    'func.diagnostics': compilation.diagnostics as unknown as Json,
  });
}

export const idlPackage: TreePackage<Compiler> = {
  name: 'idl',
  summary: 'Contracts in the webwire IDL',
  functions: [
    defineFunction({
      name: 'check',
      summary: 'Check a contract, and list its types and methods',
      args: { ...SOURCE_ARGS, ...INCLUDE_ARGS },
      features: { pure: true },
      async handler(args, { limits }: Compiler) {
        const { compileContract, summarizeContract } = await import('@keelson/idl');
        return summarizeContract(faultless(compileContract(sourcesOf(args), limits)).contract);
      },
    }),
    defineFunction({
      name: 'validate',
      summary:
        "Check a value against one of a contract's types, and give it without unknown fields",
      args: {
        ...SOURCE_ARGS,
        type: Type.String({ description: 'A type, such as `shop::Item`', maxLength: 4096 }),
        value: AnyJson('The value'),
        ...INCLUDE_ARGS,
      },
      features: { pure: true },
      async handler(args, { limits }: Compiler) {
        const { compileType, compileValidator } = await import('@keelson/idl');
        const { contract, type } = faultless(compileType(sourcesOf(args), args.type, limits));
        return compileValidator(type, contract.definitions)(args.value);
      },
    }),
    defineFunction({
      name: 'generate',
      summary: 'Generate a client or a schema from a contract, as texts by file name',
      args: {
        ...SOURCE_ARGS,
        target: Type.Enum(['ts', 'proto', 'graphql', 'openapi'], { description: 'What to make' }),
        id: Type.Optional(
          Type.String({ description: "The API's id", minLength: 1, maxLength: 200 }),
        ),
        queries: Type.Optional(
          Type.Array(Type.String(), { description: 'The methods that are GraphQL queries' }),
        ),
        ...INCLUDE_ARGS,
      },
      features: { pure: true },
      async handler({ target, id = 'api', queries, ...args }, { limits }: Compiler) {
        const { compileContract, generate } = await import('@keelson/idl');
        const { contract } = faultless(compileContract(sourcesOf(args), limits));
        return generate(contract, target, { apiId: id, queries });
      },
    }),
  ],
};
