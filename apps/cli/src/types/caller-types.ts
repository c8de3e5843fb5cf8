// A component's functions in TypeScript, for the client and for `call` and `send`. A derived
// interface is spelt alike for both. One from a WIT is not: the client writes JSON.
import { block, comment, exportsInGuest, parameterName } from '@keelson/guest-builder';
import {
  resultCases,
  type Case,
  type ExportedFunction,
  type Field,
  type Type,
} from '@keelson/types';
import { camelCase, functionResolver } from '@keelson/wit';

export const HEADER = '// Written by `keelson types`. Changes here are lost.';

/** Names that the text itself uses. */
const RESERVED = ['Array', 'Date', 'InGuest', 'Keelson', 'Record', 'Uint8Array'];

const quote = (value: string | number | boolean): string =>
  JSON.stringify(value).replace(/[\u2028\u2029]/g, (end) => `\\u${end.charCodeAt(0).toString(16)}`);

/** In an interface, a bare `new` would declare a constructor. */
const keyOf = (name: string): string =>
  /^(?!new$)[A-Za-z_$][\w$]*$/.test(name) ? name : quote(name);

function typeName(text: string): string {
  const words = text.match(/\p{ID_Continue}+/gu) ?? [];
  const name = words.map((word) => word.replace(/^[a-z]/, (first) => first.toUpperCase())).join('');
  return /^\p{ID_Start}/u.test(name) ? name : `_${name}`;
}

/** `api` names the type of the functions. With `isOwn`, they are those of `self` too. */
export function callerTypes(
  component: string,
  functions: ExportedFunction[],
  isOwn: boolean,
): { api: string; text: string } {
  const api = `${typeName(component)}Api`;
  const isDerived = functions.some(({ spelling }) => spelling !== undefined);
  const taken = new Set([...RESERVED, api]);
  const names = new Map<string, string>();
  const declarations: string[] = [];

  function print(type: Type): string {
    const body = structure(type);
    if (!type.name || type.kind === 'handle') return body;
    const key = `${type.name}=${body}`;
    if (!names.has(key)) {
      let name = typeName(type.name);
      for (let count = 2; taken.has(name); count++) name = typeName(type.name) + count;
      taken.add(name);
      names.set(key, name);
      declarations.push(`${comment(type.doc)}export type ${name} = ${body};`);
    }
    return names.get(key)!;
  }

  const choices = (cases: Case[]): string =>
    cases.map(({ name, type }) => `{ ${keyOf(name)}: ${type ? print(type) : 'null'} }`).join(' | ');

  /** What may be left out needs no `undefined` in its type. */
  const printOptional = (type: Type): string =>
    print(type.kind === 'option' && type.inGuest ? type.inner : type);

  function field({ name, type, optional, doc }: Field): string {
    const mayLack = optional || (!isDerived && type.kind === 'option');
    return `${comment(doc)}${keyOf(name)}${mayLack ? `?: ${printOptional(type)}` : `: ${print(type)}`};`;
  }

  function structure(type: Type): string {
    if ('only' in type && type.only) return type.only.map(quote).join(' | ');
    switch (type.kind) {
      case 'any':
        return 'unknown';
      case 'unit':
        return 'null';
      case 'bool':
        return 'boolean';
      case 'u64':
      case 's64':
        return 'bigint';
      case 'handle':
      case 'string':
        return type.inGuest ?? 'string';
      case 'list':
        return type.element.kind === 'u8' && !type.inGuest
          ? 'Uint8Array'
          : `Array<${print(type.element)}>`;
      case 'tuple':
        return `[${type.items.map(print).join(', ')}]`;
      case 'map':
        return `Record<string, ${print(type.value)}>`;
      case 'option': {
        const inner = print(type.inner);
        return `${inner} | ${type.inner.kind === 'option' ? `{ some: ${inner} }` : (type.inGuest ?? 'null')}`;
      }
      case 'result':
        return choices(resultCases(type));
      case 'variant':
        return choices(type.cases);
      case 'union':
        return type.cases.map(structure).join(' | ');
      case 'enum':
        return type.cases.map(quote).join(' | ');
      case 'flags':
        return `Array<${type.flags.map(quote).join(' | ')}>`;
      case 'record':
        return block(type.fields.map(field));
      default:
        return 'number';
    }
  }

  function member(name: string, { params, result, doc }: ExportedFunction): string {
    const least = params.findLastIndex(({ optional }) => !optional) + 1;
    const printed = params.map(({ name: given, type }, at) => {
      const name = parameterName(isDerived ? given : camelCase(given));
      return at < least ? `${name}: ${print(type)}` : `${name}?: ${printOptional(type)}`;
    });
    return `${comment(doc)}${keyOf(name)}(${printed.join(', ')}): ${result ? print(result) : 'void'};`;
  }

  function derivedMembers(): string[] {
    const groups = Map.groupBy(functions, ({ spelling }) => spelling!.split('.')[0]!);
    return [...groups].map(([name, group]) =>
      group[0]!.spelling === name
        ? member(name, group[0]!)
        : `${keyOf(name)}: ${block(group.map((func) => member(func.spelling!.slice(name.length + 1), func)))};`,
    );
  }

  /** Under its canonical name, and each shorter one that means no other function. */
  function witMembers(): string[] {
    const resolve = functionResolver(functions);
    return functions.flatMap((func) => {
      const shorter = func.path.map((_step, at) => func.path.slice(at).join('/')).reverse();
      const meansIt = (name: string): boolean => {
        const found = resolve(name);
        return found.ok && found.func === func;
      };
      return [...new Set([...shorter, func.name])]
        .filter(meansIt)
        .map((name) => member(name, func));
    });
  }

  const members = block(isDerived ? derivedMembers() : witMembers());
  const inGuest = isDerived ? api : 'InGuest.Exports';
  const registered = [
    `interface Components ${block([`${keyOf(component)}: ${inGuest};`])}`,
    ...(isOwn ? [`interface Own extends ${inGuest} {}`] : []),
  ];
  const parts = [
    HEADER,
    ...declarations,
    `/** For \`client.worker<${api}>(…)\`. */\nexport interface ${api} ${members}`,
    ...(isDerived
      ? []
      : [
          `/** As a guest's \`call\` and \`send\` spell them. */\nexport declare namespace InGuest ${exportsInGuest(functions)}`,
        ]),
    `/** For \`keelson:worker\`. */\ndeclare global ${block([`namespace Keelson ${block(registered)}`])}`,
  ];
  return { api, text: `${parts.join('\n\n')}\n` };
}
