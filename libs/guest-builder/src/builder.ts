// The process that builds one guest. Its arguments are the job as JSON, and a scratch folder.
import { basename, join } from 'node:path';
import { EncodingError } from '@keelson/syntax';
import { WitError } from '@keelson/wit';
import { bundleGuest } from './bundle';
import { declarationsOf, writeDeclarations } from './declarations';
import { editFurther } from './edits';
import { explain, loadEngine } from './engines';
import { BUNDLE, ENTRY, entryOf, RUNTIME, VARIABLES } from './entry';
import { refuseOverwriting, writeWhole } from './files';
import { freeGlobalsIn, lackingGlobals, modulesFor } from './globals';
import { BuildError, type BuilderMessage, type BuildJob, type BuildResult } from './job';
import { lowerAsync } from './lower-async';
import { nodeModulesIn } from './node-modules';
import { placeTableOf } from './places';
import { findReads, readsSection } from './reads';
import { bundleRuntime, variablesModules } from './runtime';
import { warningsOfDraws, withAnswers } from './top-level';
import { instrument } from './variables/instrument';
import { HANDLER_FUNCTION, wrapperOf } from './wasi-imports';
import { stageWit, witPackages } from './wit-files';
import { workerModulesIn } from './worker-module';

function send(message: BuilderMessage): Promise<unknown> {
  return new Promise((resolve) => (process.send ? process.send(message, resolve) : resolve(null)));
}

async function build(job: BuildJob, scratch: string): Promise<BuildResult> {
  const { entry, wit, engine } = job;
  const [witFolder, sourceFolder] = [join(scratch, 'wit'), join(scratch, 'source')];
  refuseOverwriting(job.output, wit === undefined ? [entry] : [entry, wit]);
  if (wit === undefined && (engine !== 'quickjs' || job.world)) {
    throw new BuildError(`${job.world ? '--world' : `The ${engine} engine`} needs --wit`);
  }
  const { world, wasiVersion } =
    wit === undefined ? { wasiVersion: '0.2.0' } : stageWit(wit, job.world, witFolder);
  if (job.types) writeDeclarations(job.types, declarationsOf(world, engine));

  const bundle = await bundleGuest(job, world?.imports ?? []);
  const instrumented = instrument(bundle);
  const edited = engine === 'quickjs' ? editFurther(instrumented, lowerAsync) : instrumented;
  const { isCommonJs } = bundle;
  const functions = world?.functions;
  const reads = findReads(
    bundle,
    functions ?? [],
    wit === undefined ? [] : witPackages(wit).flat(),
    job.world,
  );
  writeWhole(join(sourceFolder, BUNDLE), edited.code);
  writeWhole(
    join(sourceFolder, ENTRY),
    entryOf({ main: basename(entry), isCommonJs, engine, functions }),
  );
  for (const [name, code] of await variablesModules()) {
    writeWhole(join(sourceFolder, VARIABLES, name), code);
  }

  const free = await freeGlobalsIn(bundle.code);
  const modules = [
    ...modulesFor(bundle.code, free, engine, functions),
    ...workerModulesIn(bundle.code, engine),
  ];
  const needs = { engine, modules, nodeModules: nodeModulesIn(bundle.code), wasiVersion };
  const facts = { ...placeTableOf(bundle, edited), startedAt: Date.now() };
  const compile = await loadEngine(engine);
  const component = await withAnswers(async (answers) => {
    const runtime = await bundleRuntime(needs, { ...facts, answers });
    writeWhole(join(sourceFolder, RUNTIME), runtime.code);
    writeWhole(join(witFolder, 'guest.wit'), wrapperOf(world, wasiVersion, runtime.imports));
    return compile(witFolder, join(sourceFolder, ENTRY));
  }).catch((error: Error) => {
    throw error instanceof BuildError
      ? error
      : new BuildError(explain(error.message, sourceFolder));
  });
  const output = Buffer.concat([component, readsSection(reads.names)]);
  writeWhole(job.output, output);
  return {
    sizeBytes: output.length,
    reads: reads.names,
    functions: functions?.map((func) => func.name) ?? [HANDLER_FUNCTION],
    warnings: [
      ...bundle.warnings,
      ...reads.warnings,
      ...instrumented.warnings,
      ...lackingGlobals(bundle, free, engine),
      ...warningsOfDraws(component, bundle.folder),
    ],
  };
}

try {
  await send({ result: await build(JSON.parse(process.argv[2]!) as BuildJob, process.argv[3]!) });
  process.exit(0);
} catch (error) {
  const located = error instanceof BuildError || error instanceof WitError;
  if (!process.send || !(located || error instanceof EncodingError)) throw error;
  await send({ error: error.message, diagnostics: located ? error.diagnostics : [] });
  process.exit(1);
}
