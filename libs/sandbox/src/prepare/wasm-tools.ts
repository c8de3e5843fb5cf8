// jco keeps one instance of wasm-tools per process, and some odd components make it panic, after
// which it refuses every call. So each upload gets an instance of its own.
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';

export interface WasmTools {
  componentNew(module: Uint8Array, adapters: [string, Uint8Array][]): Uint8Array;
  componentWit(component: Uint8Array): string;
}

interface Glue {
  instantiate(
    compile: (file: string) => Promise<WebAssembly.Module>,
    imports: unknown,
  ): Promise<{ tools: WasmTools }>;
}

interface ToolImports {
  compileCoreModule(url: URL): Promise<WebAssembly.Module>;
  createToolImports(): unknown;
}

const compiled = new Map<string, Promise<WebAssembly.Module>>();

/** The package does not export these files; its version is pinned. */
export async function openWasmTools(): Promise<WasmTools> {
  const entry = createRequire(import.meta.url).resolve('#jco/transpile');
  const beside = (file: string): URL => new URL(file, pathToFileURL(entry));
  const glue = (await import(beside('../vendor/wasm-tools-instantiation.js').href)) as Glue;
  const host = (await import(beside('tool-imports.js').href)) as ToolImports;
  const compile = (file: string): Promise<WebAssembly.Module> => {
    if (!compiled.has(file))
      compiled.set(file, host.compileCoreModule(beside(`../vendor/${file}`)));
    return compiled.get(file)!;
  };
  return (await glue.instantiate(compile, host.createToolImports())).tools;
}
