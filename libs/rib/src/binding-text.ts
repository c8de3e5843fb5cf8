// How the text of each of a binding's fields is read.
import { defaultLimits, shorten } from '@keelson/types';
import { warn, type Scope } from './check/scope';
import type { Binding, Form, RibLimits } from './contract';
import { parse } from './syntax/parse';

const LOOKS_LIKE_CODE = /^\s*(let|match|if)\s|\.\{|\binstance\(/;
const READS_CONTEXT =
  /\b(?:request\.(?:path|query|headers?|cookies|body|raw|auth|user)|worker\.response)\b[\w.-]*/;

export function readField(
  binding: Binding,
  field: keyof Binding,
  text: string,
  limits: RibLimits,
): [string, Form] {
  if (field === 'script') return [text, 'program'];
  // Golem's later files, which have no `functionName`, hold bare programs in these fields.
  if (
    binding.functionName === undefined &&
    LOOKS_LIKE_CODE.test(text) &&
    parse(text, 'program', limits).expression
  ) {
    return [text, 'program'];
  }
  // YAML ends a block scalar with a line break, which would turn a lone `${…}` into text.
  const trimmed = text.trimEnd();
  const isBlock = text.endsWith('\n') && text.startsWith('${') && trimmed.endsWith('}');
  return [isBlock ? trimmed : text, 'template'];
}

/** With its block forgotten, a worker's name would be the same for every caller. */
export function warnOfBareCode(scope: Scope, template: string): void {
  const found = template.includes('${') ? null : READS_CONTEXT.exec(template);
  if (!found) return;
  const span = { from: found.index, to: found.index + found[0].length };
  const hint = `to use its value, write \`\${${shorten(found[0])}}\``;
  warn(scope, 'this is plain text, not Rib', span, hint);
}

/** The components that a source names in `instance(…)`, which `findComponent` will be asked for. */
export function componentsIn(source: string, form: Form, limits?: Partial<RibLimits>): string[] {
  if (!source.includes('instance')) return [];
  return [...parse(source, form, { ...defaultLimits, ...limits }).components];
}

/** The same for a whole binding. */
export function mentionedComponents(binding: Binding, limits?: Partial<RibLimits>): string[] {
  const allLimits = { ...defaultLimits, ...limits };
  const names = (
    ['script', 'response', 'functionParams', 'workerName', 'idempotencyKey'] as const
  ).flatMap((field) =>
    [binding[field] ?? []]
      .flat()
      .flatMap((text) => componentsIn(...readField(binding, field, text, allLimits), allLimits)),
  );
  return [...new Set(names)];
}
