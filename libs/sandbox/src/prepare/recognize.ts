// Says what kind of file an upload is, and makes a component of a preview 1 module.
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { PREAMBLE_BYTES, readImports, readSections, SECTION } from '../binary/bytes';
import { ComponentError, quote } from './component-error';
import { exportsStart } from './inspect';
import type { WasmTools } from './wasm-tools';

const MAGIC = '0061736d';
const MODULE_VERSION = '01000000';
const COMPONENT_VERSION = '0d000100';
const PREVIEW_1 = 'wasi_snapshot_preview1';

export async function toComponent(wasm: Uint8Array, tools: WasmTools): Promise<Uint8Array> {
  const preamble = Buffer.from(wasm.subarray(0, PREAMBLE_BYTES)).toString('hex');
  if (preamble === MAGIC + COMPONENT_VERSION) return wasm;
  if (preamble === MAGIC + MODULE_VERSION) return adapt(wasm, tools);
  throw new ComponentError(explain(wasm, preamble));
}

function explain(wasm: Uint8Array, preamble: string): string {
  if (wasm.length === 0) return 'The file is empty';
  if (preamble.startsWith(MAGIC)) {
    return wasm.length < PREAMBLE_BYTES
      ? 'The file is cut short: it ends within the WebAssembly header'
      : 'The file is in a version of the WebAssembly format that Keelson does not read. Build it again with current tools';
  }
  // Without NULs and byte order marks, UTF-16 reads like ASCII.
  const text = String.fromCharCode(...wasm.subarray(0, 4096).filter((byte) => byte && byte < 0x80));
  if (/^\s*(;;|\(;|\(\s*(module|component)\b)/i.test(text)) {
    return 'The file is WebAssembly text. Convert it to a binary first, for example with `wasm-tools parse`';
  }
  if (text.startsWith('version https://git-lfs')) {
    return 'The file is a Git LFS pointer, not WebAssembly. Run `git lfs pull` first';
  }
  if (preamble.startsWith('1f8b') || preamble.startsWith('504b0304')) {
    return 'The file is a compressed archive, not WebAssembly. Unpack it first';
  }
  return 'The file is not WebAssembly: it does not start with the bytes 00 61 73 6d';
}

async function adapt(module: Uint8Array, tools: WasmTools): Promise<Uint8Array> {
  const sections = [...readSections(module)];
  const command = exportsStart(module);
  const typed = sections.some(
    ({ id, body }) =>
      id === SECTION.custom && Buffer.from(body.subarray(0, 32)).includes('component-type'),
  );
  if (!typed) {
    if (!command) {
      throw new ComponentError(
        'The file is a core WebAssembly module with neither a `_start` function nor embedded WIT, so it has nothing to call. Build it as a component or as a WASI command',
      );
    }
    const foreign = sections
      .flatMap(({ id, body }) => (id === SECTION.import ? readImports(body) : []))
      .find((entry) => entry.module !== PREVIEW_1);
    if (foreign) {
      throw new ComponentError(
        `The module imports ${quote(`${foreign.module}.${foreign.name}`)}, which is not part of WASI preview 1`,
      );
    }
  }
  const name = `${PREVIEW_1}.${command ? 'command' : 'reactor'}.wasm`;
  const adapter = createRequire(import.meta.url).resolve(`#adapters/${name}`);
  return tools.componentNew(module, [[PREVIEW_1, await readFile(adapter)]]);
}
