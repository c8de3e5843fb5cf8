// The stored definitions, each under its id and version.
import { API_FORMAT, listedRoutes } from '@keelson/api';
import type { ApiContent, ApiStore, DefinitionRecord, DefinitionSummary } from '@keelson/api';
import { ANY, type Row } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { didYouMean, jsonEquals, shorten, type Json } from '@keelson/types';
import { untilSettled } from './retry';

export interface Name {
  id: string;
  /** By default the one that was stored last. */
  version?: string;
}

export function isSame(left: unknown, right: unknown): boolean {
  return jsonEquals(left as Json, right as Json);
}

/** Unless `replace` is set, a version that is stored already has to say the same. */
export function storeDefinition(
  store: ApiStore,
  content: ApiContent,
  replace: boolean,
): Promise<boolean> {
  const { id, version, methods = {} } = content.definition;
  return untilSettled(async () => {
    const row = await store.definitions.get([id, version]);
    const before = row && (await store.read(row.value.content));
    if (isSame(before, content)) return false;
    if (before && !replace && !isSame(before.definition, content.definition)) {
      const choices = 'update it, or give the new one another version';
      throw new RiapError(409, `The API \`${id}\` ${version} exists and differs; ${choices}`);
    }
    const record: DefinitionRecord = {
      format: API_FORMAT,
      id,
      version,
      routes: listedRoutes(content).length,
      methods: Object.keys(methods).length,
      updatedAt: new Date().toISOString(),
      content: await store.write(content),
    };
    const written = row
      ? await store.definitions.replace([id, version], record, row.revision)
      : await store.definitions.create([id, version], record);
    const unused = written ? row?.value.content : record.content;
    if (unused) await store.discard(unused);
    return written || undefined;
  });
}

export function readDefinition(store: ApiStore, name: Name): Promise<ApiContent> {
  return untilSettled(async () => store.read((await findDefinition(store, name)).value.content));
}

export function removeDefinition(store: ApiStore, name: Required<Name>): Promise<true> {
  return untilSettled(async () => {
    const { value, revision } = await findDefinition(store, name);
    const removed = await store.definitions.replace([name.id, name.version], undefined, revision);
    if (removed) await store.discard(value.content);
    return removed || undefined;
  });
}

export async function listDefinitions(store: ApiStore, id?: string): Promise<DefinitionSummary[]> {
  const order = new Intl.Collator('en', { numeric: true }).compare;
  return (await store.definitions.values([id ?? ANY, ANY]))
    .sort((left, right) => order(left.id, right.id) || order(left.version, right.version))
    .map((each) => ({
      id: each.id,
      version: each.version,
      routes: each.routes,
      methods: each.methods,
      updated_at: each.updatedAt,
    }));
}

/** Those of this version if it is stored, and else those of the API's latest. */
export async function storedSecrets(store: ApiStore, name: Name): Promise<[string, string][]> {
  const records = await newestFirst(store, name.id);
  const record = records.find(({ version }) => version === name.version) ?? records[0];
  return Object.entries((record && (await store.read(record.content)))?.secrets ?? {});
}

/** Throws a 404 that says what there is. */
export async function findDefinition(
  store: ApiStore,
  { id, version }: Name,
): Promise<Row<DefinitionRecord>> {
  const wanted = version ?? (await newestFirst(store, id))[0]?.version;
  const row = wanted === undefined ? undefined : await store.definitions.get([id, wanted]);
  if (row) return row;
  const all = await listDefinitions(store);
  const versions = all.filter((each) => each.id === id).map((each) => each.version);
  throw new RiapError(
    404,
    versions.length > 0
      ? `The API \`${id}\` has no version \`${shorten(version ?? '')}\`; it has ${versions.slice(-10).join(', ')}`
      : `There is no API \`${shorten(id)}\`${didYouMean(id, new Set(all.map((each) => each.id)))}`,
  );
}

async function newestFirst(store: ApiStore, id: string): Promise<DefinitionRecord[]> {
  const records = await store.definitions.values([id, ANY]);
  return records.sort((left, right) => right.updatedAt.localeCompare(left.updatedAt));
}
