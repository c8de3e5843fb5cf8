// What rib-compiler stores and gateways read. Bindings are kept as text and compiled by whoever
// runs them, so nothing here depends on how Rib works inside.
import {
  checkFormat,
  decodeJson,
  openBlobs,
  openTable,
  type Bus,
  type Formatted,
  type Table,
} from '@keelson/bus';
import { stringifyJson, type ExportedFunction } from '@keelson/types';
import { bindingsOf, type ApiDefinition, type Secrets } from './definition';

export const API_FORMAT = 1;
const CONTENT_FORMAT = 2;

/** A gateway that would run an atomic script call by call must refuse its API. */
export function contentFormat(definition: ApiDefinition): number {
  return bindingsOf(definition).some(([, { atomic }]) => atomic) ? CONTENT_FORMAT : API_FORMAT;
}

/** The version of a component that an API was checked against. */
export interface PinnedComponent {
  /** How bindings ask for it, as `componentReference` writes that. */
  reference: string;
  id: string;
  name: string;
  version: number;
  functions: ExportedFunction[];
}

/** All that it takes to serve an API. It is a blob, so it may be of any size and never changes. */
export interface ApiContent extends Formatted {
  definition: ApiDefinition;
  secrets: Secrets;
  components: PinnedComponent[];
}

/** Under the key `[id, version]`. */
export interface DefinitionRecord extends Formatted {
  id: string;
  version: string;
  routes: number;
  methods: number;
  updatedAt: string;
  /** The blob of an `ApiContent`, which this record alone refers to. */
  content: string;
}

export interface Deployment {
  id: string;
  version: string;
  deployedAt: string;
  /** The blob of an `ApiContent`, which this deployment alone refers to. */
  content: string;
}

/**
 * Under the key `[site]`. All of a site's deployments are in one record, so that one conditional
 * write both switches an API and proves that its routes were compared with all the others.
 * A record is emptied and never removed, so the newest revision tells of every change.
 */
export interface SiteRecord extends Formatted {
  site: string;
  deployments: Deployment[];
}

/** The site of deployments that name no host. */
export const ANY_SITE = '*';

export interface ApiStore {
  definitions: Table<DefinitionRecord>;
  sites: Table<SiteRecord>;
  /** Gives the name of a new blob, even for content that is stored already. */
  write(content: ApiContent): Promise<string>;
  /** `undefined` once the record that named it has been replaced. */
  read(name: string): Promise<ApiContent | undefined>;
  /** Never fails: a blob that is left behind only takes space. */
  discard(name: string): Promise<void>;
}

export async function openApiStore(bus: Bus): Promise<ApiStore> {
  const [definitions, sites, blobs] = await Promise.all([
    openTable<DefinitionRecord>(bus, { name: 'api-definitions', format: API_FORMAT }),
    openTable<SiteRecord>(bus, { name: 'api-sites', format: API_FORMAT }),
    openBlobs(bus),
  ]);
  return {
    definitions,
    sites,
    write: (content) =>
      blobs.put(`apis/${crypto.randomUUID()}`, Buffer.from(stringifyJson(content))),
    async read(name) {
      const data = await blobs.get(name);
      return (
        data && checkFormat(decodeJson<ApiContent>(data), CONTENT_FORMAT, `The API in ${name}`)
      );
    },
    discard: (name) => blobs.remove(name).catch(() => {}),
  };
}
