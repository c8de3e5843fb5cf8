// The process that builds one guest. Its arguments are the job as JSON, and a scratch folder.
import { join } from 'node:path';
import { EncodingError } from '@keelson/syntax';
import { WitError } from '@keelson/wit';
import { declarationsOf, writeDeclarations } from './declarations';
import { loadEngine } from './engines';
import { refuseOverwriting, writeWhole } from './files';
import { BuildError, type BuilderMessage, type BuildJob, type BuildResult } from './job';
import { stageModules } from './modules';
import { ENTRY, runtimeModules, stageRuntime } from './runtime';
import { wrapperOf } from './wasi-imports';
import { stageWit } from './wit-files';

function send(message: BuilderMessage): Promise<unknown> {
  return new Promise((resolve) => (process.send ? process.send(message, resolve) : resolve(null)));
}

async function build(job: BuildJob, scratch: string): Promise<BuildResult> {
  const [witFolder, sourceFolder] = [join(scratch, 'wit'), join(scratch, 'source')];
  refuseOverwriting(job.output, [job.entry, job.wit]);
  const { world, wasiVersion } = stageWit(job.wit, job.world, witFolder);
  if (job.types) writeDeclarations(job.types, declarationsOf(world, job.engine));
  const { main, source } = stageModules(job, world.imports, sourceFolder);
  const modules = runtimeModules(job.engine, source);
  stageRuntime({ main, world, wasiVersion, engine: job.engine, modules }, sourceFolder);
  writeWhole(join(witFolder, 'guest.wit'), wrapperOf(world.id, wasiVersion, modules));

  const compile = await loadEngine(job.engine);
  const component = await compile(witFolder, join(sourceFolder, ENTRY));
  writeWhole(job.output, component);
  return { sizeBytes: component.length, functions: world.functions.map((func) => func.name) };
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
