// TypeScript declarations of a world, as one engine presents its values.
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { resultCases, type Case, type ExportedFunction, type Type } from '@keelson/types';
import { camelCase, pascalCase, shortName, type World } from '@keelson/wit';
import { readSource, writeWhole } from './files';
import { BuildError, type Engine } from './job';
import { workerDeclarations } from './worker-module';

export const DECLARATIONS_FILE = 'wit.d.ts';

/** Where they go by default: beside a TypeScript guest that has a WIT. */
export const declarationsPathOf = (entry: string, wit?: string): string | undefined =>
  wit !== undefined && /\.m?ts$/i.test(entry) ? join(dirname(entry), DECLARATIONS_FILE) : undefined;

const HEADER = '// Written by `keelson build` from the WIT. Changes here are lost.';

/** TypeScript has no library of just the web's server side. The build warns of a browser's globals. */
const WEB_GLOBALS = ['dom', 'dom.iterable', 'dom.asynciterable']
  .map((name) => `/// <reference lib="${name}" />`)
  .join('\n');

/** Spelled so that it merges with `@types/node`. */
const PROCESS = `declare namespace NodeJS {
  interface ProcessEnv { [key: string]: string | undefined }
  interface Process { env: ProcessEnv; argv: string[] }
}
declare var process: NodeJS.Process;`;

const TYPED_ARRAYS: Partial<Record<Type['kind'], string>> = {
  u8: 'Uint8',
  s8: 'Int8',
  u16: 'Uint16',
  s16: 'Int16',
  u32: 'Uint32',
  s32: 'Int32',
  u64: 'BigUint64',
  s64: 'BigInt64',
  f32: 'Float32',
  f64: 'Float64',
};

export const isWrittenByKeelson = (text: string): boolean => text.startsWith(HEADER);

export function writeDeclarations(file: string, text: string): void {
  const present = existsSync(file) ? readSource(file) : undefined;
  if (present === text) return;
  if (present && !isWrittenByKeelson(present)) {
    throw new BuildError(
      `${file} was not written by Keelson, so it is left alone; name another file with --types`,
    );
  }
  writeWhole(file, text);
}

export function declarationsOf(world: World | undefined, engine: Engine): string {
  const { worldModule, modules = [] } = world ? modulesOf(world, engine) : {};
  const parts = [
    HEADER,
    engine === 'quickjs' && WEB_GLOBALS,
    worldModule && `declare module 'wit:world' ${worldModule}`,
    ...modules,
    workerDeclarations(world && "import('wit:world').Exports"),
    PROCESS,
  ];
  return `${parts.filter(Boolean).join('\n\n')}\n`;
}

/** The body of a namespace whose `Exports` has these functions, as `call` and `send` spell them. */
export function exportsInGuest(functions: ExportedFunction[]): string {
  return modulesOf({ functions, importedFunctions: [] }, 'quickjs').worldModule;
}

function modulesOf(
  world: Pick<World, 'functions' | 'importedFunctions'>,
  engine: Engine,
): { worldModule: string; modules: string[] } {
  const declarations = new Map<string, string>();
  const names = new Map<string, string>();

  /** Two interfaces may each have a type of the same name; the later gets a number. */
  function nameFor(key: string, wanted: string): string {
    let name = names.get(key);
    if (name) return name;
    name = pascalCase(wanted);
    for (let count = 2; declarations.has(name) || RESERVED.test(name); count++)
      name = pascalCase(wanted) + count;
    names.set(key, name);
    declarations.set(name, `export interface ${name} {}`);
    return name;
  }

  function print(type: Type): string {
    if (type.kind === 'handle') return nameFor(type.resource, shortName(type.resource));
    if (!type.name) return structure(type);
    const body = structure(type);
    const name = nameFor(`${type.name}=${body}`, type.name);
    declarations.set(name, `${comment(type.doc)}export type ${name} = ${body};`);
    return name;
  }

  const tagged = (cases: Case[]): string =>
    cases
      .map(({ name, type }) => `{ tag: '${name}'${type ? `; val: ${print(type)}` : ''} }`)
      .join(' | ');

  function structure(type: Type): string {
    switch (type.kind) {
      case 'bool':
        return 'boolean';
      case 'char':
      case 'string':
        return 'string';
      case 'u64':
      case 's64':
        return 'bigint';
      case 'list': {
        const typed = engine === 'spidermonkey' || type.element.kind === 'u8';
        const prefix = typed ? TYPED_ARRAYS[type.element.kind] : undefined;
        return prefix ? `${prefix}Array` : `Array<${print(type.element)}>`;
      }
      case 'tuple':
        return `[${type.items.map(print).join(', ')}]`;
      case 'option':
        if (type.inner.kind !== 'option') return `${print(type.inner)} | null | undefined`;
        return tagged([{ name: 'none' }, { name: 'some', type: type.inner }]);
      case 'result':
        return tagged(resultCases(type));
      case 'variant':
        return tagged(type.cases);
      case 'enum':
        return type.cases.map((name) => `'${name}'`).join(' | ');
      case 'flags':
        return block(type.flags.map((name) => `${camelCase(name)}?: boolean;`));
      case 'record':
        return block(
          type.fields.map(({ name, type: inner, doc }) => {
            const absent = inner.kind === 'option' && inner.inner.kind !== 'option';
            return `${comment(doc)}${camelCase(name)}${absent ? '?' : ''}: ${print(inner)};`;
          }),
        );
      default:
        return 'number';
    }
  }

  function member(func: ExportedFunction, exported: boolean): string {
    const { kind, result } = func;
    const params = func.params
      .slice(kind === 'method' ? 1 : 0)
      .map(({ name, type }) => `${parameterName(camelCase(name))}: ${print(type)}`);
    const value = result?.kind === 'result' ? result.ok : result;
    let returned = value ? print(value) : 'void';
    if (exported && kind !== 'constructor') returned += ` | Promise<${returned}>`;
    const thrown =
      result?.kind === 'result' &&
      `@throws ${result.err ? print(result.err) : 'anything'}, for \`err\``;
    const name = kind === 'constructor' ? 'new ' : camelCase(func.member).replace(/^new$/, "'new'");
    return `${comment([func.doc, thrown].filter(Boolean).join('\n'))}${name}(${params.join(', ')}): ${returned};`;
  }

  /** The members of the object that stands for one interface. */
  function membersOf(functions: ExportedFunction[], exported: boolean): string[] {
    const ofKinds = (from: ExportedFunction[], ...kinds: string[]): string[] =>
      from.filter((func) => kinds.includes(func.kind)).map((func) => member(func, exported));
    const classes = functions
      .filter((func) => func.kind === 'drop')
      .map(({ resource, params }) => {
        const own = functions.filter((func) => func.resource === resource);
        const name = print(params[0]!.type);
        const dispose = exported ? [] : ['[Symbol.dispose](): void;'];
        declarations.set(
          name,
          `export interface ${name} ${block([...ofKinds(own, 'method'), ...dispose])}`,
        );
        return `${pascalCase(resource!)}: ${block(ofKinds(own, 'constructor', 'static'))};`;
      });
    return [...ofKinds(functions, 'function'), ...classes];
  }

  function objectType(id: string, functions: ExportedFunction[], exported: boolean): string {
    const body = block(membersOf(functions, exported));
    const name = nameFor(`${exported}:${id}`, shortName(id));
    declarations.set(name, `export interface ${name} ${body}`);
    return name;
  }

  const exports = [...Map.groupBy(world.functions, (func) => func.interface)].flatMap(
    ([id, functions]) =>
      id === undefined
        ? membersOf(functions, true)
        : [`${camelCase(shortName(id))}: ${objectType(id, functions, true)};`],
  );
  const modules = [...Map.groupBy(world.importedFunctions, (func) => func.interface)].flatMap(
    ([id, functions]) => {
      if (id === undefined) return [];
      const body = [
        `const members: import('wit:world').${objectType(id, functions, false)};`,
        'export = members;',
      ];
      return [`declare module '${id}' ${block(body)}`];
    },
  );
  const worldModule = block([
    ...declarations.values(),
    `export interface Exports ${block(exports)}`,
  ]);
  return { worldModule, modules };
}

const RESERVED = /^(Exports|Array|Promise|Symbol|(Big)?(Int|Uint|Float)\d+Array)$/;
const KEYWORD =
  /^(arguments|await|break|case|catch|class|const|continue|debugger|default|delete|do|else|enum|eval|export|extends|false|finally|for|function|if|implements|import|in|instanceof|interface|let|new|null|package|private|protected|public|return|static|super|switch|this|throw|true|try|typeof|var|void|while|with|yield)$/;

export const parameterName = (name: string): string => name.replace(KEYWORD, '$&_');

export function block(members: string[]): string {
  return members.length ? `{\n${members.join('\n').replace(/^/gm, '  ')}\n}` : '{}';
}

export function comment(doc: string | undefined): string {
  return doc ? `/** ${doc.replaceAll('*/', '*\\/').replaceAll('\n', '\n * ')} */\n` : '';
}
