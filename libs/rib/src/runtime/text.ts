// Values as text: plainly where they join a template, and in WAVE form in a program's strings.
import { isJsonObject, type Json } from '@keelson/types';
import { plainJson } from './content';
import { spendBytes, spendNode, type Frame } from './frame';
import { asString, isOverflow, missing, overflow, single, unexpected } from './input';
import { is, type Value } from './value';

function scalarText(value: Value): string | undefined {
  if (typeof value !== 'object') return String(value);
  if (is(value, 'float')) return String(value.value);
  const json = is(value, 'input') ? single(value) : undefined;
  if (isOverflow(json)) return undefined;
  return json !== undefined && typeof json !== 'object' ? String(json) : asString(value);
}

export function toText(frame: Frame, value: Value): string {
  const text = scalarText(value);
  if (text === undefined) throw unexpected(frame, value, 'a string, number or boolean');
  return text;
}

export function toDisplay(frame: Frame, value: Value): string {
  return scalarText(value) ?? toWave(frame, value);
}

export function toWave(frame: Frame, value: Value, depth = 0): string {
  spendNode(frame, depth);
  const inner = (each: Value): string => toWave(frame, each, depth + 1);
  const charged = (text: string): string => (spendBytes(frame, text.length), text);
  if (value === null) return 'none';
  if (typeof value === 'string') return charged(JSON.stringify(value));
  if (typeof value !== 'object') return charged(String(value));
  switch (value.kind) {
    case 'float':
      return charged(String(value.value).replace('Infinity', 'inf').replace('NaN', 'nan'));
    case 'char':
      return `'${String.fromCodePoint(value.code).replace(/['\\]/, '\\$&')}'`;
    case 'some':
      return `some(${inner(value.value)})`;
    case 'case':
      return charged(value.name) + (value.payload === undefined ? '' : `(${inner(value.payload)})`);
    case 'flags':
      return charged(`{${value.names.join(', ')}}`);
    case 'list':
      return `[${value.items.map(inner).join(', ')}]`;
    case 'tuple':
      return `(${value.items.map(inner).join(', ')})`;
    case 'record': {
      const fields = [...value.layout].map(
        ([name, at]) => `${charged(key(name))}: ${inner(value.values[at]!)}`,
      );
      return `{${fields.join(', ')}}`;
    }
    case 'range':
      return charged(`${value.from}${value.inclusive ? '..=' : '..'}${value.to ?? ''}`);
    case 'worker':
      return `instance(${inner(value.name)}, ${inner(value.component)})`;
    case 'resource':
      return `${value.maker.resource}(${value.args.map((arg) => jsonToWave(frame, arg, depth + 1)).join(', ')})`;
    case 'handle':
      return charged(value.text);
    case 'input': {
      if (value.json === undefined) throw missing(frame, value);
      const text = jsonToWave(frame, value.json, depth);
      const error = text.includes('Infinity') && overflow(frame, value);
      if (error) throw error;
      return text;
    }
  }
}

function jsonToWave(frame: Frame, json: Json, depth: number): string {
  spendNode(frame, depth);
  const inner = (each: Json): string => jsonToWave(frame, plainJson(each), depth + 1);
  if (Array.isArray(json)) return `[${json.map(inner).join(', ')}]`;
  if (!isJsonObject(json)) return toWave(frame, json, depth);
  const fields = Object.entries(json).map(([name, each]) => {
    spendBytes(frame, name.length);
    return `${key(name)}: ${inner(each)}`;
  });
  return `{${fields.join(', ')}}`;
}

function key(name: string): string {
  return /^[a-z_][\w-]*$/i.test(name) ? name : JSON.stringify(name);
}
