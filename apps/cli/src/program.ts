// Every file in commands/ loads at each start, so it holds declarations only and imports the rest
// from inside its actions.
import { createRequire } from 'node:module';
import { Command } from 'commander';
import { registerBackup } from './commands/backup';
import { registerComponent } from './commands/component';
import { registerGuest } from './commands/guest';
import { registerIdl } from './commands/idl';
import { registerRiap } from './commands/riap';
import { registerApis } from './commands/apis';
import { registerRib } from './commands/rib';
import { registerRun } from './commands/run';
import { registerWorker } from './commands/worker';
import { addGlobalOptions } from './frame/options';

export function createProgram(): Command {
  const manifest = createRequire(import.meta.url)('keelson/package.json') as { version: string };
  const program = new Command('keelson')
    .description('Durable WebAssembly workers on NATS, with APIs in front of them')
    .version(manifest.version)
    // Some commands have a `--version` of their own.
    .enablePositionalOptions()
    .configureHelp({ showGlobalOptions: false })
    .exitOverride();

  registerRun(program);
  registerGuest(program);
  registerComponent(program);
  registerWorker(program);
  registerRib(program);
  registerRiap(program);
  registerApis(program);
  registerIdl(program);
  registerBackup(program);
  addGlobalOptions(program);
  return program;
}
