import { InvalidArgumentError, Option, type Command } from 'commander';
import { action, collectPairs, lazy, wholeNumber, yesOption, type Session } from '../frame';
import type { InvokeOptions } from '../workers/invoke';
import type { Signal } from '../workers/manage';
import type { Target } from '../workers/target';

const COMPONENT = ['-c, --component-name <name>', "the component's name or id"] as const;
const WORKER = ['-w, --worker-name <name>', "the worker's name"] as const;

const SIGNALS: Record<Signal, string> = {
  interrupt: 'stop the running call, and run none until resumed',
  resume: 'let an interrupted or failed worker run again',
  'simulated-crash': "drop a worker's memory, so that it recovers from its journal",
} as const;

export function registerWorker(program: Command): void {
  const group = program.command('worker').description('call and manage workers');
  const ofComponent = (name: string, description: string): Command =>
    group
      .command(name)
      .description(description)
      .requiredOption(...COMPONENT);
  const ofWorker = (name: string, description: string): Command =>
    ofComponent(name, description).requiredOption(...WORKER);

  for (const [name, description, detach] of [
    ['invoke-and-await', 'call a function and print its result', false],
    ['invoke', 'queue a call durably, or set a timer for it, without waiting', true],
  ] as const) {
    const command = withCall(ofWorker(name, description));
    (detach ? withTiming(command) : command).action(
      action(async (session: Session, options: InvokeOptions) =>
        (await import('../workers/invoke')).invoke(session, options, detach),
      ),
    );
  }

  withPaging(ofWorker('timers', "list a worker's timers, the earliest first")).action(
    lazy(() => import('../workers/timers'), 'timers'),
  );

  ofWorker('cancel', 'cancel a timer')
    .argument('<id>', 'as `worker timers` shows it')
    .action(lazy(() => import('../workers/timers'), 'cancel'));

  ofWorker('add', 'create a worker with arguments and an environment')
    .argument('[arguments...]', 'what the guest sees as its arguments')
    .option('-e, --env <KEY=VALUE>', 'an environment variable (repeatable)', collectPairs)
    .option('--version <number>', "the component's version (default: the latest)", wholeNumber)
    .action(lazy(() => import('../workers/manage'), 'add'));

  ofWorker('get', 'describe a worker, without waking it').action(
    lazy(() => import('../workers/manage'), 'get'),
  );

  ofWorker('state', "show a worker's variables, as JSON")
    .argument('[path...]', 'only the value here: a variable, then keys or indexes')
    .option('--depth <levels>', 'how many levels to show', atLeastOne)
    .option('--offset <number>', 'how many members of that value to pass over', wholeNumber)
    .option('--count <number>', 'how many members of each value to show', atLeastOne)
    .action(lazy(() => import('../workers/state'), 'state'));

  withPaging(ofComponent('list', "list a component's workers in order of name"))
    .option('--prefix <text>', 'only names that start with this')
    .option('--stuck', 'only those that could not move to the deployed version')
    .action(lazy(() => import('../workers/manage'), 'list'));

  ofWorker('delete', 'delete a worker and its history')
    .addOption(yesOption())
    .action(lazy(() => import('../workers/manage'), 'remove'));

  for (const [name, description] of Object.entries(SIGNALS)) {
    ofWorker(name, description).action(
      action(async (session: Session, options: Target) =>
        (await import('../workers/manage')).signal(session, name as Signal, options),
      ),
    );
  }

  ofComponent('connect', "follow a worker's output, or that of all a component's, until Ctrl-C")
    .option(WORKER[0], `${WORKER[1]} (default: every worker)`)
    .action(lazy(() => import('../workers/connect'), 'connect'));

  ofWorker('events', 'follow what a worker emits until Ctrl-C')
    .option(
      '--after <id>',
      'start after this event; 0 for all that are kept (default: from now)',
      wholeNumber,
    )
    .action(lazy(() => import('../workers/events'), 'events'));

  withPaging(ofWorker('oplog', "show a worker's history"))
    .option('-q, --query <words>', 'only entries that hold all these words')
    .option('--reverse', 'newest first')
    .option('--full', 'do not shorten long values')
    .action(lazy(() => import('../workers/oplog'), 'oplog'));

  ofComponent('update', "move a worker, or all of a component's, to another version")
    .option(WORKER[0], `${WORKER[1]} (default: every worker)`)
    .option(
      '--target-version <number>',
      'the version to move to (default: the latest, or one that was deployed since)',
      wholeNumber,
    )
    .addOption(
      new Option(
        '--mode <mode>',
        'replay the history, use save-snapshot, carry the variables, or choose the best of those (default: auto; under `updates: on-deploy`, best)',
      ).choices(['auto', 'manual', 'carry', 'best']),
    )
    .option('--allow-rewrite', "let a replay change a worker's state")
    .option('--dry-run', 'say what would happen, and move no worker')
    .action(lazy(() => import('../workers/update'), 'update'));

  ofWorker('fork', 'copy a worker into a new name')
    .requiredOption('--to <name>', "the new worker's name")
    .option('--at <call>', 'the last call to copy (default: all)', wholeNumber)
    .action(lazy(() => import('../workers/history'), 'fork'));

  ofWorker('revert', "undo a worker's last calls")
    .requiredOption('--calls <count>', 'how many calls to undo', atLeastOne)
    .addOption(yesOption())
    .action(lazy(() => import('../workers/history'), 'revert'));
}

function withCall(command: Command): Command {
  return command
    .option('-f, --function <name>', "any form of the function's name (with stdio: run)")
    .option('-p, --parameters <json>', 'a JSON array, @FILE, or @- for stdin (default: [])')
    .option('--idempotency-key <key>', 'makes the call safe to repeat')
    .addOption(
      new Option('--use-stdio', 'parameters on stdin, result on stdout').conflicts(
        'useStdioEventloop',
      ),
    )
    .option('--use-stdio-eventloop', 'a line in and a line out, to a program that keeps running')
    .option('--dry-run', 'give the real result, and store nothing');
}

function withTiming(command: Command): Command {
  const option = (flags: string, description: string, ...others: string[]): Option =>
    new Option(flags, description).conflicts(['dryRun', ...others]);
  return command
    .addOption(option('--after <time>', 'run it this much later, such as 10m', 'at', 'cron'))
    .addOption(option('--at <time>', 'run it then, such as 2030-01-31T09:00:00Z', 'cron'))
    .addOption(option('--cron <pattern>', "run it again and again, such as '0 3 * * *'"))
    .addOption(option('--time-zone <zone>', 'for --cron, such as Europe/Oslo (default: UTC)'))
    .addOption(
      option('--retries <count>', 'how often to try again if it fails').argParser(wholeNumber),
    );
}

function withPaging(command: Command): Command {
  return command
    .option('--count <number>', 'stop after this many (default: all)', atLeastOne)
    .option('--cursor <cursor>', 'go on from where an earlier page stopped');
}

function atLeastOne(text: string): number {
  if (/^0*[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number, 1 or more.');
}
