// esbuild's messages as Keelson's diagnostics.
import { relative, resolve } from 'node:path';
import { locate, type LocatedDiagnostic } from '@keelson/syntax';
import type { Message, PartialMessage } from 'esbuild';

const MAX_DIAGNOSTICS = 10;

/** A plugin's own message. */
export function refusal(text: string, hint?: string): PartialMessage {
  return { text, detail: hint };
}

export function diagnosticsOf(
  messages: Message[],
  severity: LocatedDiagnostic['severity'],
  folder: string,
): LocatedDiagnostic[] {
  return messages.slice(0, MAX_DIAGNOSTICS).map((message) => {
    const { file, line = 1, column = 0, length = 0, lineText = '' } = message.location ?? {};
    // esbuild counts bytes.
    const offsetOf = (bytes: number): number =>
      Buffer.from(lineText).toString('utf8', 0, bytes).length;
    const span = { from: offsetOf(column), to: offsetOf(column + length) };
    const name = file && relative('.', resolve(folder, file));
    return { ...locate([{ severity, span, ...wordsOf(message) }], lineText, name)[0]!, line };
  });
}

function wordsOf({ text, detail, notes }: Message): { message: string; hint?: string } {
  const [, missing] = /^Could not resolve "(.*)"$/.exec(text) ?? [];
  if (missing && /^[./]/.test(missing)) return { message: `there is no module \`${missing}\`` };
  if (missing) {
    const cause = notes.find((note) => note.location)?.text.replace(/:$/, '');
    const hint = cause ?? 'install it with npm, or start a path with `./`';
    return { message: `the package \`${missing}\` cannot be found`, hint };
  }
  const [, module, name] = /^No matching export in "(node:.*)" for import "(.*)"$/.exec(text) ?? [];
  if (module) return { message: `\`${name}\` of \`${module}\` is not available in a guest` };
  const message = text.replace(/^[A-Z](?=[a-z]* )/, (first) => first.toLowerCase());
  return { message, ...(typeof detail === 'string' && { hint: detail }) };
}
