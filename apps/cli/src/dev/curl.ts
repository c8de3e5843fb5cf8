// Commands that try the exposed functions.
import type { ExportedFunction, Json, JsonObject, Type } from '@keelson/types';
import { literalsOf, stringifyJson } from '@keelson/types';
import { shellWord } from '../frame/output';

const WORKER = 'ann';
const MAX_DEPTH = 6;
const TEXTS: Record<string, string> = { 'date-time': '2030-01-31T09:00:00Z' };

export function curlCommand(
  url: string,
  { method, path }: { method: string; path: string },
  func: Partial<ExportedFunction> | undefined,
): string {
  const address = url + path.replace(/\{\+rest\}|\?.*/, '').replace(/\{\w+\}/, WORKER);
  const args = Object.entries(sampleFields(func?.params ?? [], 0));
  if (method !== 'POST') {
    const pairs = args.map(([name, value]) =>
      [name, typeof value === 'string' ? value : stringifyJson(value)]
        .map(encodeURIComponent)
        .join('='),
    );
    return `curl ${shellWord(pairs.length > 0 ? `${address}?${pairs.join('&')}` : address)}`;
  }
  return `curl ${shellWord(address)} -d ${shellWord(stringifyJson(Object.fromEntries(args)))}`;
}

function sampleFields(fields: { name: string; type: Type }[], depth: number): JsonObject {
  const needed = fields.filter(({ type }) => type.kind !== 'option');
  return Object.fromEntries(needed.map(({ name, type }) => [name, sampleOf(type, depth)]));
}

function sampleOf(type: Type | undefined, depth: number): Json {
  if (!type || depth > MAX_DEPTH) return null;
  const inner = (each?: Type): Json => sampleOf(each, depth + 1);
  const [literal] = literalsOf(type) ?? [];
  if (literal !== undefined) return literal;
  switch (type.kind) {
    case 'bool':
      return true;
    case 'char':
      return 'a';
    case 'string':
    case 'handle':
    case 'any':
      return TEXTS[(type.kind === 'string' && type.format) || ''] ?? 'text';
    case 'list':
      return [inner(type.element)];
    case 'tuple':
      return type.items.map(inner);
    case 'record':
      return sampleFields(type.fields, depth + 1);
    case 'map':
      return {};
    case 'union':
      return inner(type.cases[0]);
    case 'flags':
      return [];
    case 'result':
      return { ok: inner(type.ok) };
    case 'variant':
      return { [type.cases[0]!.name]: inner(type.cases[0]!.type) };
    case 'option':
    case 'unit':
    case 'ref':
      return null;
    default:
      return 1;
  }
}
