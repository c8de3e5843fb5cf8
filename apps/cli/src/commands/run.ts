import { Argument, Option, type Command } from 'commander';
import { SERVICE_NAMES, type ServiceName } from '../run/names';
import { defaultOf, flagOf, GROUPS } from '../settings/table';

const VARIABLES = `
Each setting also has a variable, such as KEELSON_HTTP_PORT for --http-port. The flag wins.`;

export function registerRun(program: Command): void {
  const up = program
    .command('up')
    .description('start NATS and all five services in one process')
    .option('--example', 'also deploy the example shopping cart')
    .action(async (_options, command: Command) => {
      await (await import('../run/up')).up(command.optsWithGlobals());
    });

  const dev = program
    .command('dev')
    .description('as up, and build and deploy a guest or a definition on every save')
    .argument('[file]', 'a guest, whose functions are exposed, or a definition (default: api.yaml)')
    .option('--wit <path>', "the guest's WIT, if it has one")
    .action(async (file: string | undefined, _options, command: Command) => {
      await (await import('../dev/command')).dev(file, command.optsWithGlobals());
    });

  const serve = program
    .command('serve')
    .description('start one service against a NATS server')
    .addArgument(new Argument('<service>').choices(SERVICE_NAMES))
    .action(async (service: ServiceName, _options, command: Command) => {
      await (await import('../run/serve')).serve(service, command.optsWithGlobals());
    });

  for (const command of [up, dev, serve]) addSettings(command.addHelpText('after', VARIABLES));
}

function addSettings(command: Command): void {
  const role = command.name() === 'serve' ? 'serve' : 'up';
  for (const [group, settings] of Object.entries(GROUPS)) {
    for (const [name, setting] of Object.entries(settings)) {
      if (setting.only && setting.only !== role) continue;
      const fallback = defaultOf(setting);
      const help = fallback ? `${setting.summary} (default: ${fallback})` : setting.summary;
      const option = new Option(`${flagOf(name)} <${setting.kind.placeholder}>`, help);
      command.addOption(option.helpGroup(`${group}:`));
    }
  }
}
