// Looks through a component before jco does, for what jco would mishandle.
import { ByteReader, readExports, readImports, readSections, SECTION } from '../binary/bytes';
import { ComponentError, quote, refuseAsync } from './component-error';

const COMPONENT_SECTION = { module: 1, coreInstance: 2, component: 4, alias: 6, canon: 8 } as const;
const MAX_NESTING = 100;
const RESERVED = /^keelson:(memory|global|table|growth):/;

/**
 * Names are pasted into JavaScript, so none may be able to end a string or a comment. `wasm-tools`
 * adds the suffix where a module imports one name twice, as Go's do.
 */
const SAFE_NAME = /^[\w$.:/@#|[\]<>+=~-]*( \[v\d+\])?$/;

function checkName(name: string): void {
  if (SAFE_NAME.test(name) && name !== '__proto__') return;
  throw new ComponentError(
    `The component links by the name ${quote(name)}, which is not allowed. Names may hold letters, digits and _$.:/@#|[]<>+=~-`,
  );
}

export function exportsStart(module: Uint8Array): boolean {
  return [...readSections(module)].some(
    ({ id, body }) =>
      id === SECTION.export && readExports(body).some(({ name }) => name === '_start'),
  );
}

export function inspectComponent(component: Uint8Array, depth = 0): void {
  if (depth > MAX_NESTING) {
    throw new ComponentError(`Components are nested deeper than the limit of ${MAX_NESTING}`);
  }
  for (const { id, body } of readSections(component)) {
    const reader = new ByteReader(body);
    if (id === COMPONENT_SECTION.module) inspectModule(body);
    else if (id === COMPONENT_SECTION.component) inspectComponent(body, depth + 1);
    else if (id === COMPONENT_SECTION.coreInstance) reader.vector(() => inspectInstance(reader));
    else if (id === COMPONENT_SECTION.alias) reader.vector(() => inspectAlias(reader));
    else if (id === COMPONENT_SECTION.canon) reader.vector(() => inspectCanon(reader));
  }
}

/** An export's name reaches the glue only through an import or an alias. */
function inspectModule(module: Uint8Array): void {
  for (const { id, body } of readSections(module)) {
    if (id === SECTION.import) {
      for (const entry of readImports(body)) [entry.module, entry.name].forEach(checkName);
    } else if (id === SECTION.export) {
      const taken = readExports(body).find(({ name }) => RESERVED.test(name))?.name;
      if (taken) throw new ComponentError(`The export name ${quote(taken)} is reserved`);
    }
  }
}

function inspectInstance(reader: ByteReader): void {
  if (reader.byte() === 0) reader.number();
  reader.vector(() => {
    checkName(reader.name());
    reader.byte();
    reader.number();
  });
}

function inspectAlias(reader: ByteReader): void {
  if (reader.byte() === 0) reader.byte();
  const outer = reader.byte() === 2;
  reader.number();
  if (outer) reader.number();
  else checkName(reader.name());
}

/** Allows `lift`, `lower` and the three resource built-ins, with the options of WASI 0.2. */
function inspectCanon(reader: ByteReader): void {
  const opcode = reader.byte();
  if (opcode > 4) refuseAsync('built-ins for `async` tasks, `stream` or `future`');
  if (opcode <= 1) {
    reader.byte();
    reader.number();
    reader.vector(() => {
      const option = reader.byte();
      if (option > 5) refuseAsync('an `async` function');
      if (option > 2) reader.number();
    });
  }
  if (opcode !== 1) reader.number();
}
