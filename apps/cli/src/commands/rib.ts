import { Option, type Command } from 'commander';
import { lazy } from '../frame';

function addSettingOptions(command: Command): Command {
  return command
    .option('-c, --component-name <name>', 'the component of `instance("worker")`; needs a server')
    .option('-w, --worker-name <name>', 'the worker of calls that name none')
    .option(
      '--request <json>',
      'the value of `request`: {"path", "query", "headers", "body", "auth"}, or @FILE',
    )
    .option('--response <json>', 'the value of `worker.response`, or @FILE')
    .option('--response-type <type>', 'its WIT type, such as "result<u32, string>"')
    .option('--types <wit>', 'WIT declarations of the names in that type');
}

function addSourceOptions(command: Command): Command {
  const form = new Option(
    '--form <form>',
    'how to read it (default: a program, unless it starts with ${)',
  );
  command
    .argument('<source>', 'Rib code, a .rib file, or - for stdin')
    .addOption(form.choices(['program', 'template']));
  return addSettingOptions(command);
}

export function registerRib(program: Command): void {
  const rib = program
    .command('rib')
    .description('evaluate and check Rib, the language of bindings');

  addSourceOptions(rib.command('eval').description('evaluate a program or template')).action(
    lazy(() => import('../rib/source'), 'evaluateSource'),
  );

  addSourceOptions(
    rib.command('check').description('check one, and show its type and what it needs of a request'),
  ).action(lazy(() => import('../rib/source'), 'checkSource'));

  addSettingOptions(
    rib.command('repl').description('evaluate entries one by one, against live workers'),
  ).action(lazy(() => import('../rib/repl'), 'runRepl'));
}
