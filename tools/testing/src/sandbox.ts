// Runs guests in the sandbox alone, with no executor and no NATS.
import { deepStrictEqual } from 'node:assert';
import { cp, mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { installedPath } from '@keelson/bus';
import type { Run, Instance, Origin, Outcome, Program, ProgramOptions } from '@keelson/sandbox';
import { defaultLimits, stringifyJson, type Json } from '@keelson/types';
import { buildGuest } from './guests';

export const TEST_ORIGIN: Origin = {
  args: ['worker', '--flag'],
  env: { COLOR: 'teal' },
  at: Date.UTC(2024, 0, 1),
  seed: Buffer.alloc(32, 1).toString('base64'),
};

/** Like `buildGuest`, for a world that imports the packages of WASI 0.2.12. */
export async function buildWasiGuest(name: string): Promise<string> {
  const scratch = await mkdtemp(join(tmpdir(), 'keelson-guest-'));
  const folder = join(scratch, basename(name));
  try {
    const wasi = installedPath('node_modules', '@bytecodealliance/jco/lib/wit/builtin/0.2.12');
    await cp(installedPath('tools', 'testing', 'guests', name), folder, { recursive: true });
    await cp(wasi, join(folder, 'deps'), { recursive: true });
    return await buildGuest(folder);
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

export async function assemble(wat: string): Promise<Uint8Array> {
  const { parse } = await import('@bytecodealliance/jco-transpile/wasm-tools');
  return parse(wat);
}

/** `source` is a component's path, or WebAssembly text. */
export async function bundleOf(source: string, stubImports = false): Promise<Uint8Array> {
  if (source.trimStart().startsWith('(')) {
    const { prepareComponent } = await import('@keelson/sandbox/prepare');
    return (await prepareComponent(await assemble(source), { stubImports })).bundle;
  }
  // A built guest is large, so it goes the registry's way, which has a cache.
  const { Preparer } = await import('@keelson/component-registry');
  const preparer = new Preparer(defaultLimits);
  return (await preparer.prepare({ wasm: await readFile(source), stubImports })).bundle;
}

export async function programOf(
  bundle: Uint8Array,
  limits: Partial<ProgramOptions['limits']> = {},
  allowHosts: string[] = [],
): Promise<Program> {
  const { loadProgram } = await import('@keelson/sandbox');
  return loadProgram(bundle, {
    limits: { ...defaultLimits, ...limits },
    allowHosts,
    checksMemory: true,
  });
}

export function callOf(name: string, params: Json = [], extra: Partial<Run> = {}): Run {
  return {
    function: name,
    params,
    convention: 'component',
    at: Date.now(),
    mode: 'live',
    ...extra,
  };
}

export interface CheckedWorker {
  /** The instance that runs live. It changes with every call. */
  instance: Instance;
  call(name: string, params?: Json, extra?: Partial<Run>): Promise<Outcome>;
  /** Throws if the call fails. */
  result(name: string, params?: Json, extra?: Partial<Run>): Promise<Json>;
}

/**
 * A worker that is restored from a snapshot after every call, while a twin that never is replays
 * each call's recording. A call throws if the two differ.
 */
export async function checkedWorker(program: Program): Promise<CheckedWorker> {
  const twin = await program.instantiate(TEST_ORIGIN);
  let calls = 0;
  const worker: CheckedWorker = {
    instance: await program.instantiate(TEST_ORIGIN),
    async call(name, params, extra) {
      const call = callOf(name, params, extra);
      const recorded: NonNullable<Run['recorded']> = [];
      const outcome = await worker.instance.call({
        ...call,
        beforeRequest: async (recording, ordinal) => {
          recorded.push(...recording);
          return (await extra?.beforeRequest?.(recording, ordinal)) ?? `key-${ordinal}`;
        },
      });
      if (!outcome.ok) return outcome;
      recorded.push(...(outcome.recording ?? []));
      const stored = JSON.parse(JSON.stringify(recorded)) as typeof recorded;
      const replayed = await twin.call({ ...call, mode: 'replay', recorded: stored });
      deepStrictEqual(stringifyJson(replayed), stringifyJson({ ok: true, result: outcome.result }));
      if (worker.instance.canSnapshot) {
        const snapshot = await worker.instance.snapshot();
        // Every other restore is into a new instance, and the rest into one that was used.
        if (++calls % 2 === 0) worker.instance.dispose();
        worker.instance = await program.restore(snapshot);
      }
      return { ...outcome, ...(recorded.length > 0 && { recording: recorded }) };
    },
    async result(name, params, extra) {
      const outcome = await worker.call(name, params, extra);
      if (!outcome.ok) throw new Error(outcome.failure.message);
      return outcome.result;
    },
  };
  return worker;
}

/** Runs the body of a function in the guest `wasi-probe`. */
export async function evaluateIn(
  worker: CheckedWorker,
  source: string,
  extra?: Partial<Run>,
): Promise<unknown> {
  return JSON.parse((await worker.result('evaluate', [source], extra)) as string);
}
