// How the text of each of a binding's fields is read.
import { defaultLimits } from '@keelson/types';
import type { Binding, Form, RibLimits } from './contract';
import { parse } from './syntax/parse';

const LOOKS_LIKE_CODE = /^\s*(let|match|if)\s|\.\{|\binstance\(/;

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

/** The components named in `instance(…)`, which `findComponent` will be asked for. */
export function mentionedComponents(binding: Binding, limits?: Partial<RibLimits>): string[] {
  const allLimits = { ...defaultLimits, ...limits };
  const names = (
    ['script', 'response', 'functionParams', 'workerName', 'idempotencyKey'] as const
  ).flatMap((field) =>
    [binding[field] ?? []]
      .flat()
      .filter((text) => text.includes('instance'))
      .flatMap((text) => [
        ...parse(...readField(binding, field, text, allLimits), allLimits).components,
      ]),
  );
  return [...new Set(names)];
}
