import type { ExportChanges, UploadResult } from '@keelson/bus';
import { formatBytes } from '@keelson/types';
import type { Session } from '../frame';
import { printable } from '../frame/output';
import { argumentsFor, givenInOptions } from './settings';

/** With an option for each setting. */
export interface UploadOptions {
  componentName: string;
  ifChanged?: boolean;
}

export async function upload(
  session: Session,
  verb: 'add' | 'update',
  file: string,
  options: UploadOptions,
): Promise<void> {
  const { componentName, ifChanged } = options;
  const wasm = await session.readBytes(file);
  const client = await session.client();
  const result = await session.progress(
    `Uploading and checking ${file} (${formatBytes(wasm.length)})`,
    () =>
      client.upload<UploadResult>(`/registry/${verb}`, {
        name: componentName,
        wasm,
        ...argumentsFor(givenInOptions(options)),
        if_changed: ifChanged,
        only_new: verb === 'add' || undefined,
      }),
  );
  const { name, version, stored, changes, deployed, updates } = result;
  const headline = stored
    ? `Stored ${name} version ${version}`
    : `${name} version ${version} is the same; nothing was stored`;
  if (updates === 'on-deploy' && version > 0) {
    session.note(
      deployed
        ? 'Each worker moves to it before its next call.'
        : 'Workers move to it when an API is deployed with it.',
    );
  }
  session.print(result, () =>
    [headline, ...(changes ? describeChanges(changes) : [])]
      .map((line) => printable(line))
      .join('\n'),
  );
}

function describeChanges({ added, removed, changed, routes }: ExportChanges): string[] {
  const section = (title: string, lines: string[]): string[] =>
    lines.length ? [`${title}:`, ...lines.map((line) => `  ${line}`)] : [];
  return [
    ...section('Added', added),
    ...section('Removed', removed),
    ...section(
      'Changed',
      changed.flatMap(({ name, before, after }) => [name, `  was ${before}`, `  now ${after}`]),
    ),
    ...section(
      'Deployed routes that use these',
      routes?.map(
        (usage) => `${usage.route} of ${usage.api} ${usage.version} calls ${usage.function}`,
      ) ?? ['not known, as rib-compiler does not answer'],
    ),
  ];
}
