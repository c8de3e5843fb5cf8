import { Bytes, defineFunction, RiapError, type TreePackage } from '@keelson/riap';
import { formatBytes } from '@keelson/types';
import Type from 'typebox';
import type { Registry } from './context';
import { describeComponent, listComponents } from './describe';
import { removeComponent } from './removal';
import { SETTING_ARGS } from './settings';
import { receiveUpload } from './upload';
import { ensureBundle } from './versions';

const DEFAULT_COUNT = 100;
const MAX_COUNT = 1000;

const Component = Type.String({
  description: "The component's name or id",
  completes: 'component',
});
const Version = Type.Optional(Type.Integer({ minimum: 0, description: 'By default the latest' }));

const UPLOAD_ARGS = {
  wasm: Bytes('A component, or a WASI preview 1 module'),
  ...SETTING_ARGS,
  staged: Type.Optional(
    Type.Boolean({ description: 'Move no worker to it: a deploy of an API is to follow' }),
  ),
  if_changed: Type.Optional(
    Type.Boolean({
      description: "Store nothing if the file and settings are the latest version's",
    }),
  ),
};

const add = defineFunction({
  name: 'add',
  summary: 'Stores a component, or its next version. Settings that are not given stay as they were',
  args: {
    name: Type.String({ description: "The component's name" }),
    ...UPLOAD_ARGS,
    only_new: Type.Optional(Type.Boolean({ description: 'Answer 409 if the name is taken' })),
  },
  features: { partialArg: 'wasm' },
  handler: (args, registry: Registry, request) => receiveUpload(registry, args, request),
});

const update = defineFunction({
  name: 'update',
  summary:
    'Stores the next version of a component that exists, and reports how its exports changed',
  args: { name: Component, ...UPLOAD_ARGS },
  features: { partialArg: 'wasm' },
  async handler(args, registry: Registry, request) {
    const { name } = await registry.catalog.find(args.name);
    return receiveUpload(registry, { ...args, name }, request);
  },
});

const get = defineFunction({
  name: 'get',
  summary: "Describes a version of a component, with every function's name and signature",
  args: { name: Component, version: Version },
  features: { pure: true },
  handler: ({ name, version }, registry: Registry) => describeComponent(registry, name, version),
});

const list = defineFunction({
  name: 'list',
  summary: 'Lists the latest version of each component, in order of name, a page at a time',
  args: {
    prefix: Type.Optional(Type.String({ description: 'Only names that start with this' })),
    cursor: Type.Optional(Type.String({ description: 'The `cursor` of the page before' })),
    count: Type.Optional(
      Type.Integer({
        minimum: 1,
        maximum: MAX_COUNT,
        description: `Size of a page; by default ${DEFAULT_COUNT}`,
      }),
    ),
  },
  features: { pure: true },
  handler: (args, registry: Registry) =>
    listComponents(registry, { count: DEFAULT_COUNT, ...args }),
});

const download = defineFunction({
  name: 'download',
  summary: 'Gives the file as it was uploaded; a large one must be fetched in parts',
  args: { name: Component, version: Version },
  result: Bytes('The file'),
  features: { pure: true },
  async handler({ name, version }, registry: Registry, request) {
    const { catalog, bus } = registry;
    const found = await catalog.version(await catalog.find(name), version);
    const wantedBytes = Math.min(
      found.sizeBytes - (request.res_part_start ?? 0),
      request.res_part_len ?? Infinity,
    );
    const maxBytes = Math.floor((bus.maxBodyBytes * 3) / 4);
    if (wantedBytes > maxBytes) {
      throw new RiapError(
        413,
        `The file has ${formatBytes(found.sizeBytes)}; fetch at most ${maxBytes} bytes at a time, with \`res_part_start\` and \`res_part_len\``,
      );
    }
    return registry.download(found);
  },
});

const remove = defineFunction({
  name: 'remove',
  summary: 'Removes a component with all its versions and workers. One in use needs `confirm`',
  args: { name: Component },
  handler: ({ name }, registry: Registry, request) =>
    removeComponent(registry, name, request.confirm ?? false),
});

const prepare = defineFunction({
  name: 'prepare',
  summary: 'Transpiles a version again if its transpiled form is missing or from another release',
  args: { component: Component, version: Version },
  async handler({ component, version }, registry: Registry) {
    const found = await registry.catalog.version(await registry.catalog.find(component), version);
    await ensureBundle(registry, found);
    return { ...found, secrets: undefined, pastSecrets: undefined };
  },
});

export const registryPackage: TreePackage<Registry> = {
  name: 'registry',
  summary: 'Components and their versions',
  functions: [add, update, get, list, download, remove, prepare],
};
