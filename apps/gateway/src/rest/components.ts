import type { ComponentDetail, ComponentInfo, ComponentPage } from '@keelson/bus';
import { downloadInParts, uploadInParts } from '@keelson/client';
import { RiapError } from '@keelson/riap';
import {
  argumentOf,
  flagNameOf,
  SETTINGS,
  type GivenSetting,
  type SettingKind,
} from '@keelson/types';
import { STALLED_READER_MS } from '../budget';
import { holdOf } from '../http/server';
import { trueOrFalse, wholeNumber, type Exchange, type RestRoute } from './exchange';
import { readUpload, type Upload } from './upload';

const COMPONENT = '/components/:component';
const PAGE_COUNT = 1000;
const PARALLEL_READS = 16;

/** Reads a setting from the form's parts of its name. */
const PARTS: Record<SettingKind, (parts: string[], what: string) => GivenSetting> = {
  words: (parts) => parts.filter(Boolean),
  size: ([part], what) => wholeNumber(part!, what),
  switch: ([part], what) => trueOrFalse(part!, what),
  pairs: readPairs,
  secrets: readPairs,
  choice: ([part]) => part!,
  time: ([part]) => part!,
  count: ([part], what) => wholeNumber(part!, what),
};

export const componentRoutes: RestRoute[] = [
  ['POST', '/components', add],
  ['GET', '/components', list],
  ['GET', COMPONENT, async (exchange) => everyVersion(exchange, await get(exchange))],
  ['DELETE', COMPONENT, remove],
  ['GET', `${COMPONENT}/latest`, async (exchange) => describe(await get(exchange))],
  ['GET', `${COMPONENT}/versions/:version`, oneVersion],
  ['GET', `${COMPONENT}/download`, download],
  ['PUT', `${COMPONENT}/upload`, update],
];

function get(
  exchange: Exchange,
  version?: number,
  name = exchange.params.component,
): Promise<ComponentDetail> {
  return exchange.call('/registry/get', { name, version });
}

function describe(detail: ComponentDetail): object {
  return {
    versionedComponentId: { componentId: detail.id, version: detail.version },
    componentName: detail.name,
    componentSize: detail.size_bytes,
    createdAt: detail.created_at,
    metadata: {
      exports: detail.functions.map(({ name, signature, params, result, read }) => ({
        name,
        signature,
        parameters: params,
        result,
        read,
      })),
      imports: detail.imports,
    },
  };
}

async function describeEach(
  exchange: Exchange,
  wanted: Pick<ComponentInfo, 'id' | 'version'>[],
): Promise<object[]> {
  const described: object[] = [];
  for (let at = 0; at < wanted.length; at += PARALLEL_READS) {
    const batch = wanted.slice(at, at + PARALLEL_READS);
    const details = await Promise.all(batch.map(({ id, version }) => get(exchange, version, id)));
    described.push(...details.map(describe));
  }
  return described;
}

function everyVersion(exchange: Exchange, { id, version }: ComponentInfo): Promise<object[]> {
  return describeEach(
    exchange,
    Array.from({ length: version + 1 }, (_, each) => ({ id, version: each })),
  );
}

async function oneVersion(exchange: Exchange): Promise<object> {
  return describe(await get(exchange, wholeNumber(exchange.params.version!, 'The version')));
}

async function list(exchange: Exchange): Promise<object[]> {
  const name = exchange.query.get('component-name');
  if (name) {
    try {
      return await everyVersion(exchange, await get(exchange, undefined, name));
    } catch (error) {
      if (error instanceof RiapError && error.status === 404) return [];
      throw error;
    }
  }
  const components: ComponentInfo[] = [];
  let cursor: string | null = null;
  do {
    const page: ComponentPage = await exchange.call('/registry/list', {
      cursor,
      count: PAGE_COUNT,
    });
    components.push(...page.components);
    cursor = page.cursor;
  } while (cursor !== null);
  return describeEach(exchange, components);
}

async function add(exchange: Exchange): Promise<object> {
  const upload = await readUpload(exchange, 'component');
  const name = upload.fields.get('name');
  if (name === null) throw new RiapError(400, 'The form needs a part called `name`');
  return store(exchange, '/registry/add', { name, only_new: true }, upload);
}

async function update(exchange: Exchange): Promise<object> {
  const upload = await readUpload(exchange, 'component');
  return store(exchange, '/registry/update', { name: exchange.params.component }, upload);
}

async function store(
  exchange: Exchange,
  uri: string,
  args: object,
  { file, fields }: Upload,
): Promise<object> {
  const settings = Object.fromEntries(
    SETTINGS.filter((each) => fields.has(flagNameOf(each))).map((each) => {
      const name = flagNameOf(each);
      return [argumentOf(each), PARTS[each.kind](fields.getAll(name), `\`${name}\``)];
    }),
  );
  const all = { ...args, ...settings, wasm: file };
  const { id, version } = await uploadInParts<ComponentInfo>(exchange.send, uri, all, {});
  return describe(await get(exchange, version, id));
}

function readPairs(parts: string[], what: string): Record<string, string> {
  return Object.fromEntries(
    parts.filter(Boolean).map((part) => {
      const at = part.indexOf('=');
      if (at < 1) throw new RiapError(400, `${what} must look like KEY=VALUE`);
      return [part.slice(0, at), part.slice(at + 1)];
    }),
  );
}

async function download(exchange: Exchange): Promise<void> {
  const { id, version, size_bytes } = await get(exchange, exchange.number('version'));
  const { request, response, send } = exchange;
  response.writeHead(200, { 'content-type': 'application/wasm', 'content-length': size_bytes });
  if (request.method === 'HEAD') return void response.end();
  response.setTimeout(STALLED_READER_MS);
  for await (const part of downloadInParts(send, '/registry/download', { name: id, version }, {})) {
    if (response.destroyed) return;
    await new Promise((resolve) => response.write(part, resolve)).then(
      holdOf(request).send(part.length),
    );
  }
  response.end();
}

async function remove(exchange: Exchange): Promise<object> {
  const name = exchange.params.component;
  await exchange.call('/registry/remove', { name }, { confirm: exchange.flag('confirm') });
  return {};
}
