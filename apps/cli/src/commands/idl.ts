import type { Target } from '@keelson/idl';
import { Argument, type Command } from 'commander';
import { action, collect, lazy } from '../frame';

const TARGETS: Target[] = ['ts', 'proto', 'graphql', 'openapi'];

const count = (items: string[], noun: string): string =>
  `${items.length} ${noun}${items.length === 1 ? '' : 's'}`;

export function registerIdl(program: Command): void {
  const idl = program
    .command('idl')
    .description('check contracts, and generate clients and schemas');

  idl
    .command('check')
    .description('check a contract and all that it includes')
    .argument('<file>', 'a .ww file, or - for stdin')
    .action(
      action(async (session, file: string) => {
        const { loadContract } = await import('../idl/contract-files');
        const { summarizeContract } = await import('@keelson/idl');
        const summary = summarizeContract((await loadContract(file, session.limits)).contract);
        const { types, methods } = summary;
        session.print(
          summary,
          () => `No errors: ${count(types, 'type')}, ${count(methods, 'method')}`,
        );
      }),
    );

  idl
    .command('generate')
    .description('generate a TypeScript client, or a protobuf, GraphQL or OpenAPI schema')
    .addArgument(new Argument('<target>').choices(TARGETS))
    .argument('<file>', 'a .ww file, or an API definition that names one')
    .option('-o, --output <path>', 'a file or a folder to write to, in place of stdout')
    .option('--id <id>', "the API's id (default: the definition's, or the file's name)")
    .option('--query <method>', 'a method that is a GraphQL query (repeatable)', collect)
    .action(lazy(() => import('../idl/generate'), 'generateFiles'));
}
