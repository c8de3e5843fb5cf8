import type { Command } from 'commander';
import { lazy } from '../frame';

const handlers = (): Promise<typeof import('../apis/commands')> => import('../apis/commands');

const FILE = ['<file>', 'an API definition in YAML or JSON; - is stdin'] as const;
const ID = ['-i, --id <id>', "the API's id"] as const;
const VERSION = ['--version <version>', "the API's version"] as const;
const NEWEST = [VERSION[0], `${VERSION[1]} (default: the one stored last)`] as const;
const NO_REHEARSAL = ['--no-rehearsal', 'do not first try to move a sample of workers'] as const;

function onSite(command: Command, host = 'answer only on this Host (default: any)'): Command {
  return command.option('--host <host>', host).option('--subdomain <name>', 'goes before the host');
}

export function registerApis(program: Command): void {
  onSite(program.command('deploy'))
    .description(
      "build and upload a definition's components where changed, then store and deploy it",
    )
    .argument(FILE[0], `${FILE[1]}. Or a guest, whose functions are exposed to anyone`)
    .option(...NO_REHEARSAL)
    .action(lazy(handlers, 'deploy'));

  const definition = program.command('api-definition').description('check, store and export APIs');
  for (const [name, summary, handler] of [
    ['add', 'check a definition and store it', 'add'],
    ['update', 'check a definition and store it over the same version', 'update'],
    ['import', 'store the definition that an OpenAPI document carries', 'importOpenApi'],
    ['check', 'check a definition against its components, and store nothing', 'check'],
  ] as const) {
    definition
      .command(name)
      .description(summary)
      .argument(...FILE)
      .action(lazy(handlers, handler));
  }
  definition
    .command('list')
    .description('list the stored definitions')
    .option(...ID)
    .option(...VERSION)
    .action(lazy(handlers, 'list'));
  definition
    .command('get')
    .description('print a definition, without its secrets')
    .requiredOption(...ID)
    .option(...NEWEST)
    .action(lazy(handlers, 'get'));
  definition
    .command('export')
    .description('print a definition as OpenAPI 3.1, without its secrets')
    .requiredOption(...ID)
    .option(...NEWEST)
    .action(lazy(handlers, 'exportOpenApi'));
  definition
    .command('delete')
    .description('remove a definition that is not deployed')
    .requiredOption(...ID)
    .requiredOption(...VERSION)
    .action(lazy(handlers, 'remove'));

  const deployment = program
    .command('api-deployment')
    .description('choose which APIs are served, and where');
  onSite(
    deployment
      .command('deploy')
      .requiredOption(...ID)
      .option(...NEWEST),
  )
    .description('serve a stored definition, in place of any other version of it')
    .option(...NO_REHEARSAL)
    .action(lazy(handlers, 'deployStored'));
  deployment
    .command('list')
    .description('list what is deployed')
    .option(...ID)
    .action(lazy(handlers, 'listDeployments'));
  deployment
    .command('triggers')
    .description('list the deployed triggers, and how far each has come')
    .option(...ID)
    .option('--set-aside', 'list the latest messages and runs that they have given up')
    .action(lazy(handlers, 'listTriggers'));
  onSite(
    deployment
      .command('delete')
      .option(...ID)
      .option(...VERSION),
    'only on this host (default: on all)',
  )
    .description('stop serving an API, or everything on a host')
    .action(lazy(handlers, 'undeploy'));
}
