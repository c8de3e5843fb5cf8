import type { Command } from 'commander';
import { addSettingOptions } from '../components/settings';
import type { UploadOptions } from '../components/upload';
import { action, lazy, wholeNumber, yesOption, type Session } from '../frame';

const COMPONENT = ['-c, --component-name <name>', "the component's name or id"] as const;
const VERSION = ['--version <number>', 'the version (default: the latest)', wholeNumber] as const;

export function registerComponent(program: Command): void {
  const group = program.command('component').description('upload and manage components');

  withUpload(
    group,
    'add',
    'upload a new component, as version 0',
    "the component's name",
  ).addHelpText(
    'after',
    '\nExample:\n  keelson component add cart.wasm -c cart --allow-host api.example.com',
  );

  withUpload(
    group,
    'update',
    'upload the next version, and show how its exports changed',
    COMPONENT[1],
  )
    .option('--if-changed', "store nothing if the file and settings are the latest version's")
    .addHelpText(
      'after',
      '\nSettings that are not given stay as they were. New workers get the new version;\nmove the others with `keelson worker update`, or set --updates on-deploy.',
    );

  group
    .command('list')
    .description('list the latest version of each component')
    .option('--prefix <text>', 'only names that start with this')
    .option('-c, --component-name <name>', 'only this component')
    .action(lazy(() => import('../components/manage'), 'list'));

  group
    .command('get')
    .description("show a component's settings, and every function with its signature")
    .requiredOption(...COMPONENT)
    .option(...VERSION)
    .action(lazy(() => import('../components/manage'), 'get'));

  group
    .command('download')
    .description('save the file of a component as it was uploaded')
    .requiredOption(...COMPONENT)
    .requiredOption('-o, --output <file>', 'the file to write')
    .option(...VERSION)
    .action(lazy(() => import('../components/manage'), 'download'));

  group
    .command('remove')
    .description('remove a component with all its versions and workers; asks first if it is in use')
    .requiredOption(...COMPONENT)
    .addOption(yesOption())
    .action(lazy(() => import('../components/manage'), 'remove'));
}

function withUpload(
  group: Command,
  verb: 'add' | 'update',
  description: string,
  aboutName: string,
): Command {
  const command = group
    .command(verb)
    .description(description)
    .argument('<file>', 'a component, or a WASI preview 1 module')
    .requiredOption(COMPONENT[0], aboutName);
  addSettingOptions(command, verb);
  return command.action(
    action(async (session: Session, file: string, options: UploadOptions) =>
      (await import('../components/upload')).upload(session, verb, file, options),
    ),
  );
}
