// Writes the WIT that carries a derived interface.
import type { Case, ExportedFunction, Type } from '@keelson/types';
import { carrierOf, witNames } from '@keelson/wit';

const KEYWORDS = new Set(
  `as async bool borrow char constructor enum error-context export f32 f64 flags float32 float64 from
  func future import include interface list map option own package record resource result s16 s32 s64
  s8 static stream string tuple type u16 u32 u64 u8 use variant with world`.split(/\s+/),
);

const escape = (name: string): string => (KEYWORDS.has(name) ? `%${name}` : name);

export function witOf(functions: ExportedFunction[]): string {
  // In WIT, types and functions share their names.
  const taken = new Set(
    functions.flatMap(({ path }) => path.map((each) => each.replaceAll('-', ''))),
  );
  const names = new Map<string, string>();
  const declarations: string[] = [];

  /** WIT has no record without a name, so one gets that of its `place`. `used` gathers names. */
  function print(type: Type, place: string, used = new Set<string>()): string {
    const inner = (each: Type): string => print(each, place, used);
    switch (type.kind) {
      case 'list':
        return `list<${inner(type.element)}>`;
      case 'tuple':
        return `tuple<${type.items.map(inner).join(', ')}>`;
      case 'option':
        return `option<${inner(type.inner)}>`;
      case 'record':
      case 'variant':
      case 'enum': {
        const name = declare(type, type.name ?? place);
        used.add(name);
        return name;
      }
      default:
        return type.kind;
    }
  }

  function declare(type: Type & { kind: 'record' | 'variant' | 'enum' }, wanted: string): string {
    const members: Case[] =
      type.kind === 'record'
        ? type.fields
        : type.cases.map((each) => (typeof each === 'string' ? { name: each } : each));
    const body = block(
      members.map(({ name, type: inner, doc }) => {
        const printed = inner && print(inner, `${wanted}-${name}`);
        const tail = !printed ? '' : type.kind === 'record' ? `: ${printed}` : `(${printed})`;
        return `${comment(doc)}${escape(name)}${tail},`;
      }),
    );
    const key = `${type.kind} ${type.name} ${body}`;
    if (!names.has(key)) {
      names.set(key, escape(witNames([wanted], taken)[0]!));
      declarations.push(`${comment(type.doc)}${type.kind} ${names.get(key)} ${body}`);
    }
    return names.get(key)!;
  }

  /** The lines of an interface, or with `prefix` those of a world. */
  function linesOf(members: ExportedFunction[], prefix = ''): string[] {
    const used = new Set<string>();
    const lines = members.map(({ member, params, result, doc }) => {
      const given = witNames(params.map(({ name }) => name)).map(
        (name, at) =>
          `${escape(name)}: ${print(carrierOf(params[at]!.type), `${member}-${name}`, used)}`,
      );
      const returned = result ? ` -> ${print(carrierOf(result), `${member}-result`, used)}` : '';
      return `${comment(doc)}${prefix}${escape(member)}: func(${given.join(', ')})${returned};`;
    });
    return used.size > 0 ? [`use types.{${[...used].join(', ')}};`, '', ...lines] : lines;
  }

  const exports = [...Map.groupBy(functions, (func) => func.interface)].flatMap(
    ([name, members]) =>
      name === undefined
        ? linesOf(members, 'export ')
        : [`export ${escape(name)}: interface ${block(linesOf(members))}`],
  );
  const types =
    declarations.length > 0 ? `interface types ${block([declarations.join('\n\n')])}\n\n` : '';
  return `package local:guest;\n\n${types}world service ${block(exports)}\n`;
}

const block = (lines: string[]): string => `{\n${lines.join('\n').replace(/^(?=.)/gm, '  ')}\n}`;

/** WIT allows no control characters, nor some that are deprecated or turn text around. */
const NOT_IN_WIT = /[\p{Cc}\p{Deprecated}\p{Bidi_Control}\u17b4\u17b5\u2028\u2029]/gu;

function comment(doc: string | undefined): string {
  const lines = doc?.split('\n') ?? [];
  return lines.map((line) => `${`/// ${line.replace(NOT_IN_WIT, ' ')}`.trimEnd()}\n`).join('');
}
