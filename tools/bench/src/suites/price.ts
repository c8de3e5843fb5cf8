// How much longer a guest computes for being rewritten. Each function runs in the sandbox and as
// jco alone would run it, in turns and by the thread's processor time, so other load matters little.
import { readFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { transpileBytes } from '@bytecodealliance/jco-transpile';
import { WASIShim } from '@bytecodealliance/preview2-shim/instantiation';
import { installedPath } from '@keelson/bus';
import { loadProgram } from '@keelson/sandbox';
import { prepareComponent } from '@keelson/sandbox/prepare';
import { assemble, buildGuest, callOf, TEST_ORIGIN } from '@keelson/testing';
import { defaultLimits } from '@keelson/types';
import { camelCase } from '@keelson/wit';
import type { Options } from '../options';
import { figure, printTable, progress } from '../report';
import { median } from '../statistics';

const WARM_ROUNDS = 8;
const ROUNDS = 15;

type Exports = Record<string, () => unknown>;

export async function price({ components }: Options): Promise<void> {
  // In the background, V8 might still be optimising one side when the measuring starts.
  setFlagsFromString('--wasm-sync-tier-up');
  const kernels = installedPath('tools', 'bench', 'kernels');
  const guests: [string, () => Promise<Uint8Array>][] = components?.map((file) => [
    basename(file),
    () => readFile(file),
  ]) ?? [
    ['QuickJS', async () => readFile(await buildGuest(kernels, 'quickjs'))],
    ['SpiderMonkey', async () => readFile(await buildGuest(kernels, 'spidermonkey'))],
    ['WebAssembly text', async () => assemble(await readFile(`${kernels}/compiled.wat`, 'utf8'))],
  ];
  const rows = [['Guest', 'Function', 'As it is, ms', 'Rewritten, ms', 'Ratio']];
  for (const [label, read] of guests) {
    progress(label);
    for (const row of await measure(label, await read())) rows.push([label, ...row]);
  }
  printTable('The price of rewriting, as medians', rows);
}

async function measure(label: string, wasm: Uint8Array): Promise<string[][]> {
  const prepared = await prepareComponent(wasm, { stubImports: true });
  const names = prepared.interface.functions
    .filter((each) => !each.interface && each.params.length === 0 && each.result?.kind === 'u32')
    .map(({ name }) => name);
  if (names.length === 0) throw new Error(`${label} exports no \`func() -> u32\` from its world`);
  const program = await loadProgram(prepared.bundle, { limits: defaultLimits, allowHosts: [] });
  const instance = await program.instantiate(TEST_ORIGIN);
  const plain = await instantiatePlainly(prepared.adapted ?? wasm);

  const rows: string[][] = [];
  for (const name of names) {
    const samples: number[][] = [];
    for (let round = -WARM_ROUNDS; round < ROUNDS; round++) {
      const [expected, plainMs] = await timed(plain[camelCase(name)]!);
      const [outcome, rewrittenMs] = await timed(() => instance.call(callOf(name)));
      if (!outcome.ok || outcome.result !== expected)
        throw new Error(`\`${name}\` gave ${JSON.stringify(outcome)}, and not ${expected}`);
      if (round >= 0) samples.push([plainMs, rewrittenMs, rewrittenMs / plainMs]);
    }
    rows.push([name, ...[0, 1, 2].map((at) => figure(median(samples.map((each) => each[at]!))))]);
  }
  return rows;
}

async function timed<Result>(work: () => Result): Promise<[Awaited<Result>, number]> {
  const beforeMs = threadMs();
  const result = await work();
  return [result, threadMs() - beforeMs];
}

function threadMs(): number {
  // Linux brings a thread's count up to date only at each tick, or when asked for the process's.
  process.cpuUsage();
  const { user, system } = process.threadCpuUsage();
  return (user + system) / 1000;
}

async function instantiatePlainly(component: Uint8Array): Promise<Exports> {
  const { files } = await transpileBytes(component, {
    name: 'plain',
    instantiation: 'async',
    base64Cutoff: 0,
    multiMemory: true,
  });
  const glue = Buffer.from(files['plain.js']!).toString('base64');
  const { instantiate } = (await import(`data:text/javascript;base64,${glue}`)) as {
    instantiate(compile: (file: string) => unknown, imports: object): Promise<Exports>;
  };
  const sandbox = { preopens: {}, env: {}, args: [], enableNetwork: false };
  const wasi = new WASIShim({ sandbox }).getImportObject();
  // A kernel only computes, so whatever else its runtime imports just has to link.
  const missing = new Proxy({}, { get: () => class {} });
  return instantiate(
    (file) => WebAssembly.compile(files[file] as BufferSource),
    new Proxy(wasi, { get: (known, name) => Reflect.get(known, name) ?? missing }),
  );
}
