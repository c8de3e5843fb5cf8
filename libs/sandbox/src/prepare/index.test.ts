import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { assemble, bundleOf, checkedWorker, programOf } from '@keelson/testing';
import { TRANSPILER_VERSION } from '../bundle';
import { ComponentError, prepareComponent } from './index';
import { splice } from './splice';

/** A component around one core function, which gives 7. `$f` lifts it. */
function component(rest: string, coreName = 'f') {
  return `(component
    (core module $M (func (export "${coreName}") (result i32) (i32.const 7)))
    (core instance $m (instantiate $M))
    (func $f (result u32) (canon lift (core func $m "${coreName}")))
    ${rest})`;
}
const SEVEN = component('(export "f" (func $f))');

function importing(name: string) {
  return component(`(import "${name}" (instance $i (export "g" (func))))
    (core func $g (canon lower (func $i "g")))
    (core module $N (import "" "g" (func)))
    (core instance (instantiate $N (with "" (instance (export "g" (func $g))))))
    (export "f" (func $f))`);
}

function holding(module: string) {
  return component(
    `(core module $N ${module}) (core instance (instantiate $N)) (export "f" (func $f))`,
  );
}

async function refusal(wasm: Uint8Array) {
  const error = await prepareComponent(wasm, { stubImports: false }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(ComponentError);
  return error.message as string;
}

test('the installed jco is the one that the splices were written for', () => {
  const manifest = readFileSync(
    'node_modules/@bytecodealliance/jco-transpile/package.json',
    'utf8',
  );
  expect(JSON.parse(manifest).version).toBe(TRANSPILER_VERSION);
  expect(() => splice('export default function () {}')).toThrow('cannot be spliced');
});

test('the same component gives the same bundle, which is refused once damaged', async () => {
  const bundle = await bundleOf(SEVEN);
  expect(Buffer.compare(bundle, await bundleOf(SEVEN))).toBe(0);
  await expect(programOf(bundle.subarray(0, -1))).rejects.toThrow('damaged');
  await expect(programOf(bundle.subarray(1))).rejects.toThrow('not in the format');
});

test.each([
  ['nothing', Buffer.alloc(0), /empty/],
  ['prose', Buffer.from('hello'), /not WebAssembly/],
  ['text', Buffer.from(SEVEN), /WebAssembly text/],
  ['text in UTF-16', Buffer.from(`\ufeff;; x\r\n${SEVEN}`, 'utf16le'), /WebAssembly text/],
  ['an archive', gzipSync('x'), /Unpack/],
  ['a pointer', Buffer.from('version https://git-lfs.github.com/spec/v1'), /Git LFS/],
  ['an old component', Buffer.from('0061736d0c000100', 'hex'), /version/],
])('a file of %s is refused', async (_title, file, message) => {
  expect(await refusal(file)).toMatch(message);
});

test('a component is refused wherever it is cut off', async () => {
  // Without `$` names, so that it ends with its export and not with a section that can be spared.
  const wasm = await assemble(`(component
    (core module (func (export "f")))
    (core instance (instantiate 0))
    (func (export "f") (canon lift (core func 0 "f"))))`);
  for (let length = 4; length < wasm.length; length++) {
    expect(await refusal(wasm.subarray(0, length))).toMatch(/cut short|exports no function/);
  }
});

const SCRIPT = `x']); globalThis.escaped = true; (['`;

test.each([
  ['an unknown import', importing('a:b/c@1.0.0'), /imports `a:b\/c@1.0.0`.*--stub-imports/],
  ['WASI of another version', importing('wasi:cli/exit@0.3.0'), /wasi:cli\/exit@0.3.0/],
  ['JavaScript as an export name', component('(export "f" (func $f))', SCRIPT), /not allowed/],
  ['JavaScript as an import name', holding(`(import "${SCRIPT}" "a" (func))`), /not allowed/],
  ['a name with a line break', component('(export "f" (func $f))', 'a\\0ab'), /`a\\nb`/],
  ['a URL as an import name', importing("url=<'>"), /not a WIT name/],
  ['a reserved name', holding('(memory (export "keelson:memory:0") 1)'), /reserved/],
  ['colliding names', component('(export "a-1" (func $f)) (export "a1" (func $f))'), /a-1/],
  ['shared memory', holding('(memory 1 1 shared)'), /shared memory/],
  ['64-bit memory', holding('(memory i64 1)'), /64-bit/],
  ['WasmGC', holding('(type $s (struct)) (func (drop (struct.new $s)))'), /WasmGC/],
  ['invalid code', holding('(func (result i32))'), /not a valid component|cannot run/],
  ['a library module', '(module (func (export "add")))', /nothing to call/],
  ['a browser module', '(module (import "env" "f" (func)) (func (export "_start")))', /`env.f`/],
  ['an async built-in', component('(core func (canon waitable-set.new))'), /WASI 0.3/],
  ...['stream', 'future'].map((kind): [string, string, RegExp] => [
    `a ${kind}`,
    component(`(func (export "f") (result (${kind} u8)) (canon lift (core func $m "f")))`),
    new RegExp(`uses \`${kind}\``),
  ]),
  [
    'an async function',
    component('(func (export "f") async (result u32) (canon lift (core func $m "f")))'),
    /uses `async`/,
  ],
])('%s is refused', async (_title, wat, message) => {
  expect(await refusal(await assemble(wat))).toMatch(message);
  expect(globalThis).not.toHaveProperty('escaped');
});

test('names that mean something to JavaScript or to the glue are just names', async () => {
  const names = `then constructor to-string new delete eval arguments undefined await yield task ret
    err imports exports0 module0 memory0 instantiate-core data-view gen resolve get-current-task
    to-uint32 symbol-dispose empty-func options stream future async keelson runtime`.split(/\s+/);
  const exports = (wrap: (name: string) => string) => names.map(wrap).join(' ');
  const wat = component(`${exports((name) => `(export "${name}" (func $f))`)}
    (instance $i ${exports((name) => `(export "${name}" (func $f))`)})
    (export "use:type/stream@1.0.0" (instance $i))
    (export "use:type/stream@2.0.0" (instance $i))
    (export "in-line" (instance $i))`);
  const prepared = await prepareComponent(await assemble(wat), { stubImports: false });
  const worker = await checkedWorker(await programOf(prepared.bundle));
  expect(prepared.interface.functions).toHaveLength(4 * names.length);
  for (const { name } of prepared.interface.functions) {
    expect([name, await worker.result(name)]).toEqual([name, 7]);
  }
});

test('a component that crashes the tools does not affect the next', async () => {
  const wat = `(component
    (import "a" (instance $a (export "r" (type (sub resource)))))
    (alias export $a "r" (type $r))
    (import "b" (instance (export "r" (type (eq $r))))))`;
  expect(await refusal(await assemble(wat))).toMatch('cannot be described in WIT');
  expect(await (await checkedWorker(await programOf(await bundleOf(SEVEN)))).result('f')).toBe(7);
});

test('an import that only lends a type needs no stub', async () => {
  const wat = component(`(import "a:b/types" (instance (type $t u32) (export "id" (type (eq $t)))))
    (export "f" (func $f))`);
  const prepared = await prepareComponent(await assemble(wat), { stubImports: false });
  expect(prepared.interface.imports).toEqual(['a:b/types']);
});

test('a preview 1 reactor with embedded WIT is adapted', async () => {
  const { componentEmbed } = await import('@bytecodealliance/jco-transpile/wasm-tools');
  const binary = await assemble(`(module
    (import "wasi_snapshot_preview1" "random_get" (func $random (param i32 i32) (result i32)))
    (memory (export "memory") 1)
    (func (export "_initialize") (i32.store (i32.const 0) (i32.const 7)))
    (func (export "f") (result i32)
      (i32.add (call $random (i32.const 8) (i32.const 8)) (i32.load (i32.const 0)))))`);
  const witSource = 'package a:b; world w { export f: func() -> u32; }';
  const { bundle } = await prepareComponent(await componentEmbed({ binary, witSource }), {
    stubImports: false,
  });
  expect(await (await checkedWorker(await programOf(bundle))).call('f')).toMatchObject({
    result: 7,
    recording: [{ seed: expect.any(String) }],
  });
});
