import { Option, type Command } from 'commander';
import { lazy } from '../frame';
import { DEFAULT_DATA, flagOf, GROUPS } from '../settings/table';

const FOR_WRITING = ['replicas', 'storeBytes', 'streamBytes'];

export function registerBackup(program: Command): void {
  const backup = program
    .command('backup')
    .description('copy every component, API and worker to a file, while Keelson runs or not')
    .argument('<file>', 'a new file')
    .action(lazy(() => import('../backup/commands'), 'backUp'));

  const restore = program
    .command('restore')
    .description('load a backup into an empty data folder or NATS')
    .argument('<file>', 'what `keelson backup` wrote')
    .option('--check', 'only check that the file is whole')
    .action(lazy(() => import('../backup/commands'), 'restore'));

  for (const command of [backup, restore]) {
    command.option('--data <path>', `the data folder of \`keelson up\` (default: ${DEFAULT_DATA})`);
    for (const [name, { kind, summary, only }] of Object.entries(GROUPS.NATS!)) {
      if (only || (FOR_WRITING.includes(name) && command === backup)) continue;
      const help = name === 'nats' ? 'NATS servers, by commas, in place of --data' : summary;
      command.addOption(
        new Option(`${flagOf(name)} <${kind.placeholder}>`, help).helpGroup('NATS:'),
      );
    }
  }
}
