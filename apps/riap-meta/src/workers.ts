// `/workers/<component>/<worker>/…`. A worker that does not exist yet is described too, as of the
// component's latest version, since its first call would create it.
import { checkWorkerName, type ComponentRecord } from '@keelson/bus';
import {
  firstLine,
  fixedPackage,
  nest,
  RiapError,
  typedMeta,
  type Entity,
  type PackageEntity,
  type Placed,
  type Sah,
} from '@keelson/riap';
import { printSignature, type ExportedFunction } from '@keelson/types';
import { functionResolver } from '@keelson/wit';
import { allComponents, workerInfo, workersOf, type Sources } from './sources';

export function workersPackage(sources: Sources): PackageEntity {
  return {
    type: 'package',
    name: 'workers',
    summary: 'Every worker, under its component, with the functions that it exports',
    child: async (name) => componentPackage(sources, await sources.catalog.find(name)),
    async *children() {
      for (const component of await allComponents(sources))
        yield componentPackage(sources, component);
    },
  };
}

function componentPackage(sources: Sources, component: ComponentRecord): PackageEntity {
  const { catalog, limits } = sources;
  const byVersion = new Map<number, Promise<ExportedFunction[]>>();

  function exportsAt(version: number): Promise<ExportedFunction[]> {
    if (!byVersion.has(version)) {
      const stored = catalog.version(component, version).then((each) => catalog.interfaceOf(each));
      byVersion.set(
        version,
        stored.then((each) => each.functions),
      );
    }
    return byVersion.get(version)!;
  }

  async function exportsOf(worker: string): Promise<ExportedFunction[]> {
    const latest = await catalog.version(component);
    try {
      if (latest.version > 0) {
        return await exportsAt((await workerInfo(sources, component.name, worker)).version);
      }
    } catch (error) {
      if (!(error instanceof RiapError) || error.status !== 404) throw error;
    }
    return (await catalog.interfaceOf(latest)).functions;
  }

  return {
    type: 'package',
    name: component.name,
    summary: 'A component',
    async child(worker) {
      checkWorkerName(worker, limits);
      const functions = await exportsOf(worker);
      return workerPackage(sources, component.name, worker, async () => functions);
    },
    async *children() {
      for await (const { worker, version } of workersOf(sources, component.name)) {
        yield workerPackage(sources, component.name, worker, () => exportsAt(version));
      }
    },
  };
}

const STATUS: Sah = ['str', { req: 1, in: ['idle', 'running', 'interrupted', 'failed'] }];

function workerPackage(
  sources: Sources,
  component: string,
  worker: string,
  exported: () => Promise<ExportedFunction[]>,
): PackageEntity {
  const variable = (field: 'status' | 'version', summary: string, schema: Sah): Entity => ({
    type: 'variable',
    name: `$${field}`,
    summary,
    schema,
    get: async () => (await workerInfo(sources, component, worker))[field],
  });
  const open = async (): Promise<PackageEntity> =>
    fixedPackage(worker, '', [
      ...exportEntities(await exported()),
      variable('status', 'What the worker is doing', STATUS),
      variable('version', 'The version of the component that it runs', ['int', { req: 1, min: 0 }]),
    ]);
  return {
    type: 'package',
    name: worker,
    summary: 'A worker',
    child: async (name) => (await open()).child(name),
    async *children() {
      yield* (await open()).children();
    },
    async alias(name) {
      const resolution = functionResolver(await exported())(name);
      if (resolution.ok) return resolution.func.path;
      throw new RiapError(resolution.reason === 'unknown' ? 404 : 400, resolution.message);
    },
  };
}

function exportEntities(functions: ExportedFunction[]): Entity[] {
  const summaries = new Map<string, string>();
  const placed = functions.map((func): Placed => {
    const packages = func.path.slice(0, -1);
    const inResource = packages.length > 1 && packages.at(-1) === func.resource;
    if (inResource) summaries.set(packages.join('/'), `The resource ${func.resource}`);
    summaries.set(
      packages.slice(0, inResource ? -1 : undefined).join('/'),
      `The interface ${func.interface}`,
    );
    const doc = func.doc ?? `${func.member}${printSignature(func)}`;
    const features = { pure: func.read, dryRun: true, transaction: true };
    return {
      packages,
      entity: {
        type: 'function',
        name: func.path.at(-1)!,
        summary: firstLine(doc) + (func.read ? ' (read)' : ''),
        meta: () => ({ ...typedMeta({ ...func, doc, features }), 'x.keelson.function': func.name }),
      },
    };
  });
  return nest(placed, (path) => summaries.get(path.join('/')) ?? 'A WIT package');
}
