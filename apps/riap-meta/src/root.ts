import { ROOT_PACKAGES } from '@keelson/bus';
import {
  apiPackage,
  apiSummary,
  declaredMeta,
  fixedPackage,
  formatUri,
  noSuchChild,
  RiapError,
  type ApiDescription,
  type ApiHeading,
  type FunctionEntity,
  type PackageDescription,
  type PackageEntity,
} from '@keelson/riap';
import { liveNames } from './live-names';
import { describe, type Sources } from './sources';
import { workersPackage } from './workers';

/** A frozen service holds up the listing of the root for no longer than this. */
const LISTING_TIMEOUT_MS = 3_000;

export function rootPackage(sources: Sources): PackageEntity {
  async function open(name: string, timeoutMs?: number): Promise<PackageEntity> {
    if (name === 'workers') return workersPackage(sources);
    if (name === 'apis') return apisPackage(sources);
    if (!ROOT_PACKAGES.includes(name)) throw noSuchChild('', name, ROOT_PACKAGES);
    return declaredPackage(sources, await describe(sources, name, undefined, timeoutMs));
  }

  return {
    type: 'package',
    name: '',
    summary: 'Keelson: durable WebAssembly workers',
    child: (name) => open(name),
    async *children() {
      yield* await Promise.all(
        ROOT_PACKAGES.map((name) =>
          open(name, LISTING_TIMEOUT_MS).catch((error: unknown) => unavailable(name, error)),
        ),
      );
    },
  };
}

function unavailable(name: string, error: unknown): PackageEntity {
  if (!(error instanceof RiapError)) throw error;
  const fail = (): never => {
    throw error;
  };
  return {
    type: 'package',
    name,
    summary: `Unavailable: ${error.message}`,
    child: fail,
    children: fail,
  };
}

function declaredPackage(
  sources: Sources,
  { name, summary, functions }: PackageDescription,
): PackageEntity {
  const members = functions.map((description): FunctionEntity => ({
    type: 'function',
    name: description.name,
    summary: description.summary,
    meta: () => declaredMeta(description),
    async liveValues(arg, word, args) {
      const kind = declaredMeta(description).args[arg]!['x.keelson.completes'];
      return kind ? liveNames(sources, kind, word, args) : [];
    },
  }));
  return fixedPackage(name, summary, members);
}

function apisPackage(sources: Sources): PackageEntity {
  const open = async (id: string): Promise<PackageEntity> =>
    apiPackage(await describe<ApiDescription>(sources, 'apis', formatUri(['apis', id], true)));
  return {
    type: 'package',
    name: 'apis',
    summary: 'The methods of deployed contracts',
    child: open,
    async *children() {
      for (const heading of await describe<ApiHeading[]>(sources, 'apis')) {
        yield {
          type: 'package',
          name: heading.id,
          summary: apiSummary(heading),
          child: async (name) => (await open(heading.id)).child(name),
          async *children() {
            yield* (await open(heading.id)).children();
          },
        };
      }
    },
  };
}
