// The module that the engine runs: the runtime, then the guest, then a check of the guest's exports.
import {
  isIntegerType,
  resultCases,
  type ExportedFunction,
  type Type,
  type TypeOf,
} from '@keelson/types';
import { camelCase, pascalCase, shortName, VARIABLES_INTERFACE } from '@keelson/wit';
import { plansOf } from './derive/plan';
import type { Engine } from './job';
import { resourcesIn } from './variables/wit';

export const ENTRY = 'keelson-entry.js';
export const RUNTIME = 'keelson-runtime/index.js';
export const VARIABLES = 'keelson-runtime/variables';
export const BUNDLE = 'keelson-bundle.js';
/** Brackets a message of the check's own within whatever the compiler says around it. */
export const REFUSAL_MARK = '@@keelson@@';

export interface Exporter {
  /** The main module's name, for messages. */
  main: string;
  isCommonJs: boolean;
  engine: Engine;
  /** What the WIT declares. Without a WIT, the guest is an HTTP handler. */
  functions: ExportedFunction[] | undefined;
  /** The same with the source's own names and types, if the WIT was derived from those. */
  derived?: ExportedFunction[];
}

/** The parts of a type that `guest/fitting.js` must look at: strings and integers. */
type Shape = string | { list: Shape } | { fields: Shapes } | { cases: Shapes } | undefined;
type Shapes = { [key: string]: Shape };

/** `err` is absent if the function's result is not a `result`. */
interface Signature {
  name: string;
  ok?: Shape;
  err?: Shape | null;
  errIsString?: boolean;
}

const quote = JSON.stringify;

export function entryOf(exporter: Exporter): string {
  const isTaken = exporter.functions?.some((func) => propertiesOf(func)[0] === 'migrations');
  const migrations = isTaken ? '[]' : 'guest.migrations ?? []';
  const kinds = resourcesIn(exporter.functions).map((func) => {
    const { resource } = func.params[0]!.type as TypeOf<'handle'>;
    return `[${quote(resource)}, guest.${propertiesOf(func).join('.')}]`;
  });
  const guest = exporter.derived
    ? `import * as source from './${BUNDLE}';
const guest = runtime.withTypes(source, ${quote(plansOf(exporter.derived))});`
    : `import ${exporter.isCommonJs ? 'guest' : '* as guest'} from './${BUNDLE}';`;
  return `import * as runtime from './${RUNTIME}';
import { variablesOf } from './${VARIABLES}/index.js';
${guest}

function refuse(...lines) {
  throw new Error('${REFUSAL_MARK}' + lines.join('\\n  ') + '${REFUSAL_MARK}');
}
${exporter.functions ? worldExports(exporter, exporter.functions) : handlerExport(exporter)}
runtime.hooks?.runJobs();
export const ${camelCase(shortName(VARIABLES_INTERFACE))} = variablesOf(runtime.exported, ${migrations}, [${kinds.join()}], '${exporter.engine}');
runtime.finishBuilding();
`;
}

function handlerExport({ main }: Exporter): string {
  const message = `${main} has no \`export default { fetch }\`. A guest with a default export serves HTTP, unless it has a --wit; export other functions by name`;
  return `const app = guest.default ?? guest;
if (typeof app.fetch !== 'function' || !guest.default && guest[Symbol.toStringTag]) refuse(${quote(message)});
export const incomingHandler = { handle: runtime.exported(runtime.handlerOf(app), { name: 'fetch' }) };`;
}

function worldExports({ main, engine, derived }: Exporter, functions: ExportedFunction[]): string {
  // The results of a derived interface have been checked already.
  const signature = derived ? ({ name }: ExportedFunction) => ({ name }) : signatureOf;
  const check = `const faults = new Set();
for (const [name, properties] of ${quote(functions.map((func) => [func.name, propertiesOf(func)]))}) {
  if (typeof properties.reduce((holder, property) => holder?.[property], guest) === 'function') continue;
  faults.add('\`' + properties.join('.') + '\` is missing; the world needs it for ' + name);
}
if (faults.size) refuse(${quote(`${main} does not export what its WIT declares:`)}, ...faults);`;

  const classes = functions
    .filter((func) => func.kind === 'drop' && engine === 'quickjs')
    .map((func) => `runtime.giveFreshHandles(guest.${propertiesOf(func).join('.')});`);

  const byExport = Map.groupBy(functions, (func) => propertiesOf(func)[0]!);
  const exports = [...byExport].map(([name, members], index) => {
    const within = members.map((func) => [propertiesOf(func).slice(1), signature(func)]);
    const wrapped =
      members[0]!.interface === undefined
        ? `runtime.exported((...args) => (0, guest.${name})(...args), ${quote(signature(members[0]!))})`
        : `runtime.exportedInterface(guest.${name}, ${quote(within)})`;
    return `const export${index} = ${wrapped};\nexport { export${index} as ${name} };`;
  });
  return [check, ...classes, ...exports].join('\n');
}

/** The way from the guest's module to the function that implements an export. */
export function propertiesOf(func: ExportedFunction): string[] {
  const member = camelCase(func.member);
  if (func.interface === undefined) return [member];
  const holder = camelCase(shortName(func.interface));
  if (func.resource === undefined) return [holder, member];
  const className = pascalCase(func.resource);
  if (func.kind === 'method') return [holder, className, 'prototype', member];
  return func.kind === 'static' ? [holder, className, member] : [holder, className];
}

function signatureOf({ name, result }: ExportedFunction): Signature {
  if (result?.kind !== 'result') return { name, ok: shapeOf(result) };
  const { ok, err } = result;
  return { name, ok: shapeOf(ok), err: shapeOf(err) ?? null, errIsString: err?.kind === 'string' };
}

function shapeOf(type: Type | undefined): Shape {
  if (!type) return undefined;
  if (type.kind === 'string' || isIntegerType(type)) return type.kind;
  const among = (
    kind: 'fields' | 'cases',
    members: [string | number, Type | undefined][],
  ): Shape => {
    const shapes = members.map(([key, each]) => [key, shapeOf(each)]).filter(([, shape]) => shape);
    return shapes.length > 0
      ? ({ [kind]: Object.fromEntries(shapes) as Shapes } as Shape)
      : undefined;
  };
  switch (type.kind) {
    case 'list': {
      const list = shapeOf(type.element);
      return list && { list };
    }
    case 'option':
      return type.inner.kind === 'option'
        ? among('cases', [['some', type.inner]])
        : shapeOf(type.inner);
    case 'tuple':
      return among('fields', [...type.items.entries()]);
    case 'record':
      return among(
        'fields',
        type.fields.map((field) => [camelCase(field.name), field.type]),
      );
    case 'result':
    case 'variant': {
      const cases = type.kind === 'result' ? resultCases(type) : type.cases;
      return among(
        'cases',
        cases.map((each) => [each.name, each.type]),
      );
    }
    default:
      return undefined;
  }
}
