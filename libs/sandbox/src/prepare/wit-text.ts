// jco prints only a component's root package, which holds its world but none of the interfaces
// that the world names. So a copy has its interfaces moved into that package, and in the printed
// text they are moved back.
import {
  ByteReader,
  encodeName,
  encodeSized,
  encodeVector,
  join,
  PREAMBLE_BYTES,
  readSections,
} from '../binary/bytes';
import { ComponentError, quote } from './component-error';
import type { WasmTools } from './wasm-tools';

const IMPORTS = 10;
const EXPORTS = 11;
const PLAIN_NAME = /^(\[[a-z ]+\])?[\w.-]+$/;
const INTERFACE_NAME = /^([\w-]+):([\w-]+)\/([\w-]+)(@[\w.+-]+)?$/;

export function printWit(component: Uint8Array, tools: WasmTools): string {
  const names: string[] = [];
  const rename = (name: string): string => {
    if (PLAIN_NAME.test(name)) return name;
    if (!INTERFACE_NAME.test(name)) {
      throw new ComponentError(`The import or export name ${quote(name)} is not a WIT name`);
    }
    if (!names.includes(name)) names.push(name);
    return `root:component/moved${names.indexOf(name)}`;
  };
  const sections = [...readSections(component)].flatMap(({ id, body }) => [
    [id],
    encodeSized(id === IMPORTS || id === EXPORTS ? renameAll(id, body, rename) : body),
  ]);
  const text = tools.componentWit(join([component.subarray(0, PREAMBLE_BYTES), ...sections]));

  // Any part of a name may be a keyword, hence each `%`.
  const parts = (index: string): { owner: string; name: string; version: string } => {
    const [, namespace, name, member, version = ''] = INTERFACE_NAME.exec(names[Number(index)]!)!;
    return { owner: `%${namespace}:%${name}`, name: `%${member}`, version };
  };
  const packages = new Map<string, string>();
  const root = text
    .replace(/^( +(?:use|import|export) )moved(\d+)(?=[.;])/gm, (_all, lead, index: string) => {
      const { owner, name, version } = parts(index);
      return `${lead}${owner}/${name}${version}`;
    })
    .replace(/^interface moved(\d+) (\{\}|\{\n[^]*?^\})$/gm, (_all, index: string, body) => {
      const { owner, name, version } = parts(index);
      const id = owner + version;
      packages.set(id, `${packages.get(id) ?? ''}interface ${name} ${body}\n`);
      return '';
    });
  return root + [...packages].map(([id, body]) => `package ${id} {\n${body}}\n`).join('');
}

function renameAll(id: number, body: Uint8Array, rename: (name: string) => string): Uint8Array {
  const reader = new ByteReader(body);
  return encodeVector(
    reader.vector(() => {
      if (reader.byte() > 1) throw new ComponentError('An import or export name has attributes');
      const name = rename(reader.name());
      const start = reader.at;
      if (id === EXPORTS) skipIndex(reader);
      if (id === IMPORTS || reader.byte() === 1) skipDescription(reader);
      return join([[0], encodeName(name), body.subarray(start, reader.at)]);
    }),
  );
}

/** A sort, which takes two bytes if it is a core one, and an index. */
function skipIndex(reader: ByteReader): void {
  if (reader.byte() === 0) reader.byte();
  reader.number();
}

function skipDescription(reader: ByteReader): void {
  const isType = reader.bytes[reader.at] === 3;
  if (!isType) return skipIndex(reader);
  reader.byte();
  if (reader.byte() === 0) reader.number();
}
