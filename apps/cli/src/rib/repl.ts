import { createInterface } from 'node:readline';
import { createSession, RibError } from '@keelson/rib';
import {
  hasErrors,
  locate,
  normalizeSource,
  renderDiagnostics,
  type Diagnostic,
} from '@keelson/syntax';
import { printSignature, stringifyJson } from '@keelson/types';
import type { Session } from '../frame';
import { reportFailure } from '../frame/failure';
import { escapeControls, printable } from '../frame/output';
import { openSetting, type RibFlags, type Setting } from './setting';
import { requireResponse } from './source';

const HELP = `Type Rib, such as: let w = instance("ann")
Tab completes names. An unfinished entry goes on to the next line; Ctrl-C abandons it.
:functions  list the component's functions
:help       show this
:quit       leave, as Ctrl-D does`;

export async function runRepl(session: Session, flags: RibFlags): Promise<void> {
  requireResponse(flags);
  const setting = await openSetting(session, flags);
  const rib = createSession(setting.context);
  const interactive = process.stdin.isTTY && process.stderr.isTTY;
  let pending = '';
  let failed = false;

  const show = (diagnostics: Diagnostic[], source: string): void => {
    if (diagnostics.length > 0) session.note(renderDiagnostics(locate(diagnostics, source)));
    failed ||= hasErrors(diagnostics);
  };

  /** Gives the text to keep for the next line. */
  async function enter(source: string, isLast: boolean): Promise<string> {
    try {
      await setting.loadComponents(source, 'program');
      const { diagnostics, incomplete, value } = await rib.run(source, setting.input);
      if (incomplete && !isLast) return source;
      show(diagnostics, source);
      if (value && session.format === 'json')
        process.stdout.write(`${escapeControls(stringifyJson(value.json))}\n`);
      else if (value) session.print(value.json, () => printable(value.wave));
    } catch (error) {
      if (error instanceof RibError) show([error.toDiagnostic()], source);
      else reportFailure(error);
      failed = true;
    }
    return '';
  }

  const terminal = createInterface({
    input: process.stdin,
    output: interactive ? process.stderr : undefined,
    terminal: interactive,
    crlfDelay: Infinity,
    historySize: 1000,
    completer(line: string): [string[], string] {
      const { from, options } = rib.complete(pending + line);
      return [options, (pending + line).slice(from)];
    },
  });
  let closed = false;
  const prompt = (): void => {
    terminal.setPrompt(pending ? '...> ' : 'rib> ');
    if (interactive && !closed) terminal.prompt();
  };
  terminal.on('close', () => (closed = true));
  terminal.on('SIGINT', () => {
    if (pending === '' && terminal.line === '') return terminal.close();
    pending = '';
    terminal.write(null, { ctrl: true, name: 'e' });
    terminal.write(null, { ctrl: true, name: 'u' });
    prompt();
  });

  if (interactive) session.note('Rib. Type :help for help.');
  prompt();
  for await (const line of terminal) {
    const command = pending === '' && line.startsWith(':') ? line.trim() : undefined;
    if (command === ':quit') break;
    if (command) runCommand(session, setting, command);
    else pending = await enter(`${pending}${normalizeSource(line)}\n`, false);
    prompt();
  }
  terminal.close();
  if (pending) await enter(pending, true);
  // At a terminal a mistake is part of the conversation; in a script it is a failure.
  if (failed && !interactive) process.exitCode = 1;
}

function runCommand(session: Session, { context: { component } }: Setting, command: string): void {
  if (command !== ':functions') session.note(HELP);
  else if (!component) session.note('There is no component. Start again with --component-name.');
  else {
    const lines = component.functions.map((func) => func.name + printSignature(func));
    session.print(lines, () => printable(lines.join('\n'), { lines: true }));
  }
}
