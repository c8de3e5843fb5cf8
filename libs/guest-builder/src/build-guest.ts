// The steps of one build.
import { hash } from 'node:crypto';
import { basename, join, resolve } from 'node:path';
import { DERIVED_SECTION, derivedSection, READS_SECTION } from '@keelson/wit';
import { bundleGuest } from './bundle';
import { declarationsOf, writeDeclarations } from './declarations';
import { editFurther } from './edits';
import { explain, loadEngine } from './engines';
import { BUNDLE, ENTRY, entryOf, RUNTIME, VARIABLES } from './entry';
import { isInPackage, refuseOverwriting, settingsFileFor, writeWhole } from './files';
import { freeGlobalsIn, lackingGlobals, modulesFor } from './globals';
import { BuildError, type BuildJob, type BuildResult } from './job';
import { lowerAsync } from './lower-async';
import { nodeModulesIn } from './node-modules';
import { placeTableOf } from './places';
import { findReads } from './reads';
import { bundleRuntime, variablesModules } from './runtime';
import { customSection } from './sections';
import { deriveUnlessHandler } from './source-interface';
import { warningsOfDraws, withAnswers } from './top-level';
import { instrument } from './variables/instrument';
import { HANDLER_FUNCTION, wrapperOf } from './wasi-imports';
import { stageWit, witPackages } from './wit-files';
import { workerModulesIn } from './worker-module';

export async function buildGuest(job: BuildJob, scratch: string): Promise<BuildResult> {
  const { entry, wit, engine } = job;
  const [witFolder, sourceFolder] = [join(scratch, 'wit'), join(scratch, 'source')];
  refuseOverwriting(job.output, wit === undefined ? [entry] : [entry, wit]);
  if (wit === undefined && job.world) throw new BuildError('--world needs --wit');
  const packages = wit === undefined ? [] : witPackages(wit);
  const written = wit === undefined ? undefined : stageWit(packages, wit, job.world, witFolder);
  if (job.types) writeDeclarations(job.types, declarationsOf(written?.world, engine));

  const bundle = await bundleGuest(job, written?.world.imports ?? []);
  const derived = written ? undefined : await deriveUnlessHandler(entry, bundle);
  const staged = derived
    ? stageWit([[{ text: derived.wit }]], entry, undefined, witFolder)
    : written;
  if (!staged && engine !== 'quickjs')
    throw new BuildError(`The ${engine} engine needs --wit for a guest with a default export`);
  const { world, wasiVersion = '0.2.0' } = staged ?? {};
  const instrumented = instrument(bundle);
  const edited = engine === 'quickjs' ? editFurther(instrumented, lowerAsync) : instrumented;
  const { isCommonJs } = bundle;
  const functions = world?.functions;
  const reads = findReads(
    bundle,
    derived?.functions ?? functions ?? [],
    packages.flat(),
    job.world,
  );
  const sources = new Map([
    [BUNDLE, edited.code],
    [
      ENTRY,
      entryOf({
        main: basename(entry),
        isCommonJs,
        engine,
        functions,
        derived: derived?.functions,
      }),
    ],
  ]);
  for (const [name, code] of await variablesModules()) sources.set(join(VARIABLES, name), code);
  for (const [name, code] of sources) writeWhole(join(sourceFolder, name), code);

  const free = await freeGlobalsIn(bundle.code);
  const modules = [
    ...modulesFor(bundle.code, free, engine, functions),
    ...workerModulesIn(bundle.code, engine),
    ...(derived ? ['typed'] : []),
  ];
  const needs = { engine, modules, nodeModules: nodeModulesIn(bundle.code), wasiVersion };
  const facts = { ...placeTableOf(bundle, edited), startedAt: String(Date.now()) };
  const compile = await loadEngine(engine);
  let firstRuntime: string | undefined;
  const component = await withAnswers(async (answers) => {
    const runtime = await bundleRuntime(needs, { ...facts, answers });
    firstRuntime ??= runtime.code.replaceAll(facts.startedAt, '');
    writeWhole(join(sourceFolder, RUNTIME), runtime.code);
    writeWhole(join(witFolder, 'guest.wit'), wrapperOf(world, wasiVersion, runtime.imports));
    return compile(witFolder, join(sourceFolder, ENTRY));
  }).catch((error: Error) => {
    throw error instanceof BuildError
      ? error
      : new BuildError(explain(error.message, sourceFolder));
  });
  const sections = Buffer.concat([
    customSection(READS_SECTION, reads.names.map((name) => `${name}\n`).join('')),
    customSection(DERIVED_SECTION, derived ? derivedSection(derived.functions) : ''),
  ]);
  const output = Buffer.concat([component, sections]);
  const given = [engine, [...sources], firstRuntime, world, sections.toString('base64')];
  writeWhole(job.output, output);
  const inputs = [
    ...bundle.inputs
      // esbuild writes an import's attributes after its file's name.
      .map((input) => input.replace(/ with \{.*\}$/, ''))
      .filter((input) => !input.includes(':') && !isInPackage(input))
      .map((input) => resolve(bundle.folder, input)),
    ...packages.flat().map(({ file }) => resolve(file!)),
    ...(derived?.inputs ?? []),
    ...[settingsFileFor(bundle.folder) ?? []].flat(),
  ];
  return {
    digest: hash('sha256', JSON.stringify(given)),
    inputs: [...new Set(inputs)],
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
