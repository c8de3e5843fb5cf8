import { Argument, Option, type Command } from 'commander';
import { action, collectPairs, UsageError, type Session } from '../frame';
import type { RequestOptions } from '../riap/request';

const EXAMPLES = `
Examples:
  keelson riap list / --key recursive=1
  keelson riap meta /workers/cart/ann/api/add-item
  keelson riap call /lifecycle/list --args '{"component":"cart"}'
  keelson riap follow /workers/cart/ann/`;

const SETUP = `
To turn it on:
  bash   add to ~/.bashrc                  eval "$(keelson completion bash)"
  zsh    add to ~/.zshrc, after compinit   eval "$(keelson completion zsh)"`;

export function registerRiap(program: Command): void {
  program
    .command('riap')
    .description('send any request to the entity tree')
    .argument('[action]', 'list, info, actions, meta, child_metas, call, get, follow and others')
    .argument('[uri]', 'an entity, such as /registry/list, or a whole Riap URL')
    .option('--args <json>', 'the arguments of a call: a JSON object, @FILE, or @- for stdin')
    .option('--key <key=value>', 'another request key, such as detail=1 (repeatable)', collectPairs)
    .option('--envelope', 'print the whole envelope, also that of a failure')
    .addOption(
      new Option('--pipe', 'answer Riap messages on stdin and stdout').conflicts([
        'args',
        'key',
        'envelope',
      ]),
    )
    .addHelpText('after', EXAMPLES)
    .action(action(riap));

  program
    .command('completion')
    .description('print a script for tab completion, which asks the running server for names')
    .addArgument(new Argument('<shell>').choices(['bash', 'zsh']))
    // The script passes these: the line up to the cursor, and the part that bash will replace.
    .addOption(new Option('--line <line>').hideHelp())
    .addOption(new Option('--replacing <text>').hideHelp())
    .addHelpText('after', SETUP)
    .action(async (shell: 'bash' | 'zsh', options: { line?: string; replacing?: string }) => {
      const { completionOutput } = await import('../riap/shells');
      process.stdout.write(await completionOutput(program, shell, options));
    });
}

async function riap(
  session: Session,
  name: string | undefined,
  uri: string | undefined,
  options: RequestOptions & { pipe?: boolean },
): Promise<void> {
  if (options.pipe) {
    if (name !== undefined)
      throw new UsageError('With --pipe, requests come from stdin; give no action');
    return (await import('../riap/pipe')).servePipe(session);
  }
  if (name === undefined || uri === undefined) {
    throw new UsageError('Give an action and a URI, as in `keelson riap list /`, or --pipe');
  }
  return (await import('../riap/request')).sendRequest(session, name, uri, options);
}
