// The components that a definition gives as `source`.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { ComponentFile } from '@keelson/api';
import { hasErrors, renderDiagnostics } from '@keelson/syntax';
import type { Session } from '../frame';
import { mistakes, type Built, type DefinitionFile } from './definition-file';

const SOURCE_SECTION = 'keelson:source';

type Build = (component: ComponentFile) => Promise<Built>;

/** The same definition, in which each source is `built`. */
export async function buildSources(
  session: Session,
  file: DefinitionFile,
  build: Build = (component) => buildSource(session, component),
): Promise<DefinitionFile> {
  const components = [];
  for (const each of file.components) {
    // A build takes seconds, and the definition may be known to fail already.
    if (each.isSource && hasErrors(file.loaded.diagnose())) throw mistakes(file.loaded.diagnose());
    components.push(each.isSource ? { ...each, built: await build(each) } : each);
  }
  return { ...file, components };
}

export async function buildSource(
  session: Session,
  { file: entry, wit }: ComponentFile,
  { types, signal }: { types?: string; signal?: AbortSignal } = {},
): Promise<Built> {
  const { buildComponent, customSection } = await import('@keelson/guest-builder');
  const folder = await mkdtemp(join(tmpdir(), 'keelson-source-'));
  const output = join(folder, 'guest.wasm');
  try {
    const { warnings, inputs, digest } = await session.progress(`Building ${entry}`, () =>
      buildComponent({ entry, wit, engine: 'quickjs', output, types }, undefined, signal),
    );
    if (warnings.length > 0) session.note(renderDiagnostics(warnings));
    const mark = customSection(SOURCE_SECTION, digest);
    return { wasm: Buffer.concat([await session.readBytes(output), mark]), mark, inputs };
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
