import { InvalidArgumentError, Option, type Command } from 'commander';
import { lazy, wholeNumber } from '../frame';

const MAX_TIMEOUT_SECONDS = 86_400;

export function registerGuest(program: Command): void {
  program
    .command('init')
    .description('create a TypeScript project with a test, and no WIT')
    .argument('<name>', 'the folder to create; it also names the component and the API')
    .action(lazy(() => import('../new/init'), 'init'));

  program
    .command('new')
    .description('create a working project: a guest, its WIT and an API definition')
    .argument('<name>', 'the folder to create; it also names the component and the API')
    .addOption(
      new Option('--lang <language>', 'JavaScript or TypeScript')
        .choices(['js', 'ts'])
        .default('js'),
    )
    .action(lazy(() => import('../new/project'), 'createProject'));

  program
    .command('build')
    .description('build a component from JavaScript or TypeScript; needs no server')
    .argument('<file>', 'the module that exports the functions, or a default { fetch }')
    .option(
      '--wit <path>',
      'a WIT file, or a folder of them; without it, the interface comes from the types',
    )
    .requiredOption('-o, --output <file>', 'the component to write')
    .addOption(
      new Option('--engine <engine>', "quickjs is small, and has Intl and Node's modules")
        .choices(['quickjs', 'spidermonkey'])
        .default('quickjs'),
    )
    .option('--world <name>', 'the world to build, if the WIT has several')
    .option(
      '--types <file>',
      "where the WIT's types go (default: wit.d.ts beside a TypeScript guest)",
    )
    .option('--no-types', 'write no types')
    .option('--timeout <seconds>', 'give up after this long', seconds, 300)
    .addHelpText(
      'after',
      '\nExamples:\n  keelson build todo.ts -o todo.wasm\n  keelson build guest.js --wit world.wit -o cart.wasm',
    )
    .action(lazy(() => import('../build/command'), 'build'));

  program
    .command('wit')
    .description("print the WIT that `build` derives from a guest's types; needs no server")
    .argument('<file>', 'the module that exports the functions')
    .addHelpText('after', '\nExample:\n  keelson wit todo.ts')
    .action(lazy(() => import('../build/command'), 'printWit'));

  program
    .command('types')
    .description(
      "write a component's functions as TypeScript, for the client and for call and send",
    )
    .requiredOption('-c, --component-name <name>', "the component's name or id")
    .option('--version <number>', 'the version (default: the latest)', wholeNumber)
    .option('-o, --output <file>', 'a file to write, in place of stdout')
    .option('--self', 'make them the functions of `self` too, for a guest with no WIT')
    .addHelpText('after', '\nExample:\n  keelson types -c todo -o types/todo.d.ts')
    .action(lazy(() => import('../types/command'), 'writeTypes'));
}

function seconds(text: string): number {
  if (Number(text) > 0 && Number(text) <= MAX_TIMEOUT_SECONDS) return Number(text);
  throw new InvalidArgumentError(`It must be a number above 0, up to ${MAX_TIMEOUT_SECONDS}.`);
}
