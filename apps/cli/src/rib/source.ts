// `rib eval` and `rib check`.
import { statSync } from 'node:fs';
import {
  compileSource,
  RibError,
  summarizeSource,
  type CompiledSource,
  type SourceInput,
} from '@keelson/rib';
import { locate, normalizeSource, renderDiagnostics, type Diagnostic } from '@keelson/syntax';
import { UsageError, type Session } from '../frame';
import { fields } from '../frame/output';
import { openSetting, type RibFlags } from './setting';

interface Text {
  source: string;
  file?: string;
}

function isFile(argument: string): boolean {
  if (argument === '-' || /^(?!request\.|worker\.)[^\s"'(){}]+\.rib$/i.test(argument)) return true;
  try {
    return /[./]/.test(argument) && statSync(argument).isFile();
  } catch {
    return false;
  }
}

function failureIn({ source, file }: Text, diagnostics: Diagnostic[]): Error {
  return Object.assign(new Error(diagnostics[0]!.message), {
    diagnostics: locate(diagnostics, source, file),
  });
}

async function load(
  session: Session,
  argument: string,
  flags: RibFlags,
): Promise<{ text: Text; compiled: CompiledSource; input: SourceInput }> {
  const text: Text = isFile(argument)
    ? {
        source: (await session.readSource(argument)).replace(/\n$/, ''),
        file: argument === '-' ? 'stdin' : argument,
      }
    : { source: normalizeSource(argument) };
  const form = flags.form ?? (text.source.startsWith('${') ? 'template' : 'program');
  const setting = await openSetting(session, flags);
  await setting.loadComponents(text.source, form);
  const { compiled, diagnostics } = compileSource(text.source, form, setting.context);
  if (!compiled) throw failureIn(text, diagnostics);
  if (diagnostics.length > 0)
    session.note(renderDiagnostics(locate(diagnostics, text.source, text.file)));
  return { text, compiled, input: setting.input };
}

export function requireResponse({ response, responseType }: RibFlags): void {
  if (responseType !== undefined && response === undefined)
    throw new UsageError('--response-type needs a value in --response');
}

export async function evaluateSource(
  session: Session,
  argument: string,
  flags: RibFlags,
): Promise<void> {
  requireResponse(flags);
  const { text, compiled, input } = await load(session, argument, flags);
  try {
    session.print(await compiled.evaluate(input));
  } catch (error) {
    throw error instanceof RibError ? failureIn(text, [error.toDiagnostic()]) : error;
  }
}

export async function checkSource(
  session: Session,
  argument: string,
  flags: RibFlags,
): Promise<void> {
  // Nothing runs, so any name lets calls on the binding's own worker be checked.
  const { compiled } = await load(session, argument, { workerName: 'worker', ...flags });
  const summary = summarizeSource(compiled);
  const needs = Object.entries(summary.needs).map(([part, type]) => [`request.${part}`, type]);
  const calls = summary.functions.map((each) => each.function).join(', ') || undefined;
  session.print(summary, () => fields({ type: summary.type, ...Object.fromEntries(needs), calls }));
}
