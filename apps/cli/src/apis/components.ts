// The files under a definition's `components`.
import { hash } from 'node:crypto';
import type { ComponentFile } from '@keelson/api';
import type { ComponentInfo, UploadResult } from '@keelson/bus';
import {
  argumentOf,
  jsonEquals,
  MARKED_READS,
  readSetting,
  SETTINGS,
  showSetting,
  type ExportedFunction,
  type JsonObject,
} from '@keelson/types';
import { ReadsError, withReads } from '@keelson/wit';
import { argumentsFor } from '../components/settings';
import type { Session } from '../frame';
import { mistakes, type Built, type DefinitionFile } from './definition-file';

export interface Upload extends ComponentFile {
  wasm: Buffer;
  functions: ExportedFunction[];
}

/** Those that differ from their latest version, with their exports. It uploads nothing. */
export async function changedComponents(
  session: Session,
  { components, loaded }: DefinitionFile,
  { needsSecrets = false } = {},
): Promise<Upload[]> {
  const uploads: Upload[] = [];
  for (const component of components) {
    const blame = (message: string, ...key: string[]): never => {
      const part = ['components', component.name, ...key];
      const lowered = message.replace(/^./, (first) => first.toLowerCase());
      throw mistakes(loaded.diagnose([{ severity: 'error', message: lowered, part }]));
    };
    const latest = await session
      .call<ComponentInfo>('/registry/get', { name: component.name })
      .catch((error: { status?: number }) =>
        error.status === 404 ? undefined : Promise.reject(error),
      );
    const wasm = component.built
      ? await unlessStored(session, component.built, latest)
      : await session.readBytes(component.file).catch((error: Error) => blame(error.message));
    const missing = Object.keys(component.secrets ?? {}).find(
      (name) => !process.env[name] && !latest?.secrets.includes(name),
    );
    if (missing && needsSecrets)
      blame(`The secret \`${missing}\` has no value; set that environment variable`, 'secrets');
    if (latest && isSame(latest, component, wasm)) continue;
    const { describeComponent } = await import('@keelson/sandbox/prepare');
    const { functions } = await describeComponent(wasm).catch((error: Error) =>
      blame(error.message),
    );
    try {
      const reads = (component.reads as string[] | undefined) ?? latest?.reads ?? [MARKED_READS];
      uploads.push({ ...component, wasm, functions: withReads(functions, reads) });
    } catch (error) {
      if (!(error instanceof ReadsError)) throw error;
      if (component.reads) blame(error.message, 'reads');
      blame(`The \`reads\` of the version before do not fit, so give them anew. ${error.message}`);
    }
  }
  return uploads;
}

/** The latest version's file, if that is a build of the same source. */
async function unlessStored(
  session: Session,
  { wasm, mark }: Built,
  latest?: ComponentInfo,
): Promise<Buffer> {
  if (!latest || latest.sha256 === hash('sha256', wasm)) return wasm;
  const { name, version } = latest;
  const client = await session.client();
  const stored = Buffer.from(await client.download('/registry/download', { name, version }));
  return stored.subarray(-mark.length).equals(mark) ? stored : wasm;
}

/** A setting that the definition does not give stays as it was. */
function isSame(latest: ComponentInfo, given: ComponentFile, wasm: Buffer): boolean {
  if (latest.sha256 !== hash('sha256', wasm)) return false;
  // Only the registry can tell whether a secret's value is the same.
  if (Object.keys(given.secrets ?? {}).some((name) => process.env[name])) return false;
  return SETTINGS.every((setting) => {
    const value = given[setting.field];
    const stored = (latest as unknown as JsonObject)[argumentOf(setting)] ?? null;
    return (
      value === undefined || jsonEquals(showSetting(setting, readSetting(setting, value)), stored)
    );
  });
}

export async function upload(session: Session, component: Upload): Promise<void> {
  const { name, wasm } = component;
  const client = await session.client();
  const { version, stored, updates } = await session.progress(`Uploading ${name}`, () =>
    client.upload<UploadResult>('/registry/add', {
      name,
      wasm,
      ...argumentsFor(component),
      if_changed: true,
      staged: true,
    }),
  );
  if (!stored || version === 0 || updates === 'on-deploy') return;
  session.note(
    `New workers of ${name} get version ${version}. Existing ones keep theirs until \`keelson worker update -c ${name} --target-version ${version}\`.`,
  );
}
