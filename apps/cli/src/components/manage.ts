import type {
  ComponentDetail,
  ComponentInfo,
  ComponentPage,
  RemovalResult,
  StoredInfo,
  VersionCounts,
} from '@keelson/bus';
import { writeWhole } from '@keelson/guest-builder';
import { RiapError } from '@keelson/riap';
import { counted, formatBytes, namedTypesOf, printStructure } from '@keelson/types';
import type { Session } from '../frame';
import { fields, printable } from '../frame/output';
import { eachPage } from '../workers/pages';
import { describeSettings } from './settings';

export interface Selection {
  componentName: string;
  version?: number;
}
export type ListOptions = { prefix?: string; componentName?: string };
export type DownloadOptions = Selection & { output: string };
export type RemoveOptions = Selection & { yes?: boolean };

export async function list(
  session: Session,
  { componentName, prefix = componentName ?? '' }: ListOptions,
): Promise<void> {
  const components: ComponentInfo[] = [];
  await eachPage<ComponentPage>(session, '/registry/list', { prefix }, {}, (page) => {
    components.push(...page.components.filter(({ name }) => name === (componentName ?? name)));
    return page.components.length;
  });
  session.printTable(
    components,
    {
      name: (row) => row.name,
      version: (row) => row.version,
      size: (row) => formatBytes(row.size_bytes),
      uploaded: (row) => row.created_at,
      id: (row) => row.id,
    },
    prefix
      ? 'No component has such a name'
      : 'There are no components; upload one with `keelson component add`',
  );
}

function describe(
  session: Session,
  { componentName, version }: Selection,
): Promise<ComponentDetail> {
  return session.call('/registry/get', { name: componentName, version: version ?? null });
}

/** `null` if no executor answers, as a component can be described without one. */
async function askExecutors(
  session: Session,
  { id }: ComponentInfo,
): Promise<[VersionCounts, StoredInfo] | null> {
  return Promise.all([
    session.call<VersionCounts>('/lifecycle/versions', { component: id }),
    session.call<StoredInfo>('/lifecycle/stored', { component: id }),
  ]).catch((error: Error) => {
    session.note(`The workers could not be counted: ${printable(error.message)}`);
    return null;
  });
}

export async function get(session: Session, selection: Selection): Promise<void> {
  const detail = await describe(session, selection);
  const [workers = null, stored = null] = (await askExecutors(session, detail)) ?? [];
  const section = (title: string, lines: string[]): string[] =>
    lines.length ? ['', `${title}:`, ...lines.map((line) => `  ${printable(line)}`)] : [];
  const types = namedTypesOf(detail.functions).map(
    (type) => `${type.name} = ${printStructure(type)}`,
  );
  session.print({ ...detail, workers, stored }, () =>
    [
      fields({
        name: detail.name,
        id: detail.id,
        version: `${detail.version}${detail.version === detail.latest_version ? '' : ` (the latest is ${detail.latest_version})`}`,
        deployed: detail.deployed && `version ${detail.deployed.version}`,
        uploaded: detail.created_at,
        size: formatBytes(detail.size_bytes),
        stored: stored
          ? `${stored.exact ? '' : 'about '}${formatBytes(stored.bytes)} by its workers`
          : undefined,
        ...describeSettings(detail),
      }),
      ...section(
        'Functions',
        detail.functions.map(
          ({ name, spelling = name, signature, read }) =>
            spelling + signature + (read ? '  (read)' : ''),
        ),
      ),
      ...section('Types', [...new Set(types)]),
      ...section(
        workers?.cursor ? 'Workers, of the first 5,000 names' : 'Workers',
        workers?.versions.map(
          (each) =>
            `${each.workers} on version ${each.version}${each.stuck ? ` (${each.stuck} stuck; see \`worker list --stuck\`)` : ''}`,
        ) ?? [],
      ),
    ].join('\n'),
  );
}

export async function download(session: Session, options: DownloadOptions): Promise<void> {
  // Asking by id and number keeps the parts of one file together if an update comes meanwhile.
  const { id, name, version } = await describe(session, options);
  const client = await session.client();
  const wasm = await session.progress(`Downloading ${name} version ${version}`, () =>
    client.download('/registry/download', { name: id, version }),
  );
  const { output } = options;
  writeWhole(output, wasm);
  session.print(
    { name, version, output, size_bytes: wasm.length },
    () => `Saved ${output} (${formatBytes(wasm.length)})`,
  );
}

export async function remove(
  session: Session,
  { componentName, yes = false }: RemoveOptions,
): Promise<void> {
  const attempt = (confirm: boolean): Promise<RemovalResult> =>
    session.call('/registry/remove', { name: componentName }, { confirm });
  const result = await attempt(yes).catch(async (error: unknown) => {
    if (!(error instanceof RiapError) || error.status !== 331) throw error;
    await session.confirm(`${error.message}. Remove it?`, false);
    return attempt(true);
  });
  const count = result.deleted_workers;
  session.print(
    result,
    () => `Removed ${result.name}${count ? ` and its ${counted(count, 'worker')}` : ''}`,
  );
}
