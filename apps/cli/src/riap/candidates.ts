// What may come next on a command line: commands and options from their declarations, and names
// from the live tree.
import type { Client } from '@keelson/client';
import type { JsonObject } from '@keelson/types';
import type { Command, Option } from 'commander';
import { DEFAULT_URL } from '../frame/options';

/** A prompt must not hang on a server that is slow or gone. */
const TIMEOUT_MS = 3_000;

/** The argument of `/lifecycle/invoke` that an option stands for. */
const LIVE_OPTIONS: Record<string, string> = {
  '--component-name': 'component',
  '--worker-name': 'worker',
  '--function': 'function',
};

interface Typed {
  command: Command;
  operands: string[];
  /** By long name. */
  values: Map<string, string>;
  /** The option whose value comes next. */
  pending?: Option;
}

export async function candidatesFor(
  program: Command,
  before: string[],
  word: string,
): Promise<string[]> {
  const typed = readWords(program, before);
  const { command, operands, pending } = typed;
  if (pending) return valuesOf(pending, word, typed);
  const [, flag, value = ''] = /^(--[\w-]+)=(.*)$/s.exec(word) ?? [];
  const attached = flag && optionOf(command, flag);
  if (attached) return (await valuesOf(attached, value, typed)).map((each) => `${flag}=${each}`);

  const help = command.createHelp();
  if (word.startsWith('-')) return help.visibleOptions(command).flatMap(({ long }) => long ?? []);
  if (command.commands.length > 0) return help.visibleCommands(command).map((each) => each.name());
  if (command.name() !== 'riap')
    return command.registeredArguments[operands.length]?.argChoices ?? [];
  if (operands.length === 0) return [...(await import('@keelson/riap')).ACTION_NAMES, 'follow'];
  if (operands.length > 1) return [];
  if (word === '') return ['/'];
  const parent = word.slice(0, word.lastIndexOf('/') + 1);
  return (await ask(typed, { action: 'list', uri: parent })).map((name) => parent + name);
}

function readWords(program: Command, words: string[]): Typed {
  const typed: Typed = { command: program, operands: [], values: new Map() };
  for (const word of words) {
    const { command, pending } = typed;
    typed.pending = undefined;
    if (pending) typed.values.set(pending.long!, word);
    else if (word.startsWith('-')) {
      const [flag = '', value] = word.split(/=(.*)/s);
      const option = optionOf(command, flag);
      if (option && value !== undefined) typed.values.set(option.long!, value);
      else if (option?.required) typed.pending = option;
    } else {
      const inner = command.commands.find(
        (each) => each.name() === word || each.aliases().includes(word),
      );
      if (inner) typed.command = inner;
      else typed.operands.push(word);
    }
  }
  return typed;
}

function optionOf(command: Command, flag: string): Option | undefined {
  return command.options.find(({ long, short }) => flag === long || flag === short);
}

async function valuesOf(option: Option, word: string, typed: Typed): Promise<string[]> {
  const arg = LIVE_OPTIONS[option.long!];
  if (!arg) return option.argChoices ?? [];
  const component = typed.values.get('--component-name');
  const args: JsonObject = component === undefined ? {} : { component };
  return ask(typed, { action: 'complete_arg_val', uri: '/lifecycle/invoke', arg, word, args });
}

/** With no server, or any failure, there is simply nothing to offer. */
async function ask(
  { values }: Typed,
  request: Parameters<Client['request']>[0],
): Promise<string[]> {
  const url = values.get('--url') ?? (process.env.KEELSON_URL || DEFAULT_URL);
  const token = values.get('--token') ?? process.env.KEELSON_TOKEN;
  // Such a URL names a program, and pressing Tab must not run one.
  if (values.has('--url') && /^riap\+pipe:/i.test(url)) return [];
  let client: Client | undefined;
  try {
    const { connect } = await import('@keelson/client');
    client = await connect(url, { token, timeoutMs: TIMEOUT_MS, retryMs: 0 });
    const [, , names] = await client.request(request);
    return Array.isArray(names) ? names.map(String) : [];
  } catch {
    return [];
  } finally {
    await client?.close();
  }
}
