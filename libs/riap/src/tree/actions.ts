// Every action that describes, over any tree.
import { didYouMean, shorten, type Json, type JsonObject } from '@keelson/types';
import { ok, RiapError, type Envelope } from '../envelope';
import type { RiapRequest } from '../request';
import { parseUri } from '../uri';
import {
  locate,
  type Entity,
  type FunctionEntity,
  type Located,
  type PackageEntity,
} from './entity';
import { listPackage, MAX_LISTED, type Listing } from './listing';
import { elementOf, wordsOf } from './sah';

const SUMMARIES: Record<string, string> = {
  info: "Give the entity's type and canonical URI",
  actions: 'List the actions that the entity takes',
  meta: "Give the entity's Rinci metadata",
  list: 'List what is in the package',
  child_metas: 'Give the metadata of everything in the package',
  call: 'Call the function',
  complete_arg_val: "Complete an argument's value",
  complete_arg_elem: 'Complete an element of an array argument',
  get: "Give the variable's value",
  srvinfo: "Give the server's URL and output formats",
  begin_tx: 'Begin the transaction `tx_id`',
  commit_tx: 'Commit the transaction `tx_id`',
  rollback_tx: 'Roll back the transaction `tx_id`, or only to its savepoint `tx_spid`',
  savepoint_tx: 'Set the savepoint `tx_spid` in the transaction `tx_id`',
  release_tx_savepoint: 'Forget the savepoint `tx_spid` of the transaction `tx_id`',
  list_txs: 'List transactions',
};

export const ACTION_NAMES = Object.keys(SUMMARIES);

const ACTIONS: Record<Entity['type'], string[]> = {
  package: ['info', 'actions', 'meta', 'list', 'child_metas'],
  function: ['info', 'actions', 'meta', 'call', 'complete_arg_val', 'complete_arg_elem'],
  variable: ['info', 'actions', 'meta', 'get'],
};

export interface Tree {
  root: PackageEntity;
  /** What the server answers itself, on any URI. The root lists these among its actions. */
  serverActions?: string[];
  /** Gets the request once its URI is known to name a function. */
  call(request: RiapRequest): Promise<Envelope>;
}

export async function answerAction(tree: Tree, request: RiapRequest): Promise<Envelope> {
  const action = request.action === 'get_meta' ? 'meta' : request.action;
  if (!Object.hasOwn(SUMMARIES, action)) {
    const hint = didYouMean(action, ACTION_NAMES);
    throw new RiapError(501, `Unknown action \`${shorten(action)}\`${hint}`);
  }
  const located = await locate({ entity: tree.root, uri: '/' }, parseUri(request.uri));
  const { entity, uri } = located;
  const actions = ACTIONS[entity.type];
  if (!actions.includes(action)) {
    throw new RiapError(
      501,
      `${uri} is a ${entity.type}, which takes ${actions.join(', ')}, but not ${action}`,
    );
  }

  const acts = uri === '/' ? [...actions, ...(tree.serverActions ?? [])] : actions;
  if (action === 'info') return ok({ v: request.v ?? 1.1, ...infoOf(located), acts });
  if (action === 'meta') return ok(metaOf(entity));
  if (action === 'actions') {
    return ok(request.detail ? acts.map((name) => ({ name, summary: SUMMARIES[name]! })) : acts);
  }
  if (entity.type === 'variable') return ok(await entity.get());
  if (entity.type === 'function') {
    return action === 'call' ? tree.call(request) : ok(await complete(entity, request));
  }
  const listing = await listPackage(entity, action === 'list' ? request : {});
  const { entries } = listing;
  if (action === 'child_metas') {
    return listed(
      listing,
      Object.fromEntries(entries.map((each) => [each.path, metaOf(each.entity)])),
    );
  }
  return listed(
    listing,
    entries.map(({ path, entity: child }) =>
      request.detail ? { ...infoOf({ entity: child, uri: path }), abs_uri: uri + path } : path,
    ),
  );
}

function infoOf({ entity: { type, summary }, uri }: Located): JsonObject {
  return { uri, type, ...(summary && { summary }) };
}

function metaOf(entity: Entity): JsonObject {
  if (entity.type === 'function') return entity.meta() as JsonObject;
  return {
    v: 1.1,
    ...(entity.summary && { summary: entity.summary }),
    ...(entity.type === 'variable' && { schema: entity.schema as Json }),
  };
}

function listed({ cutShort }: Listing, result: Json): Envelope {
  return cutShort ? [206, `Partial list: ${cutShort}`, result] : ok(result);
}

async function complete(entity: FunctionEntity, request: RiapRequest): Promise<string[]> {
  const { action, arg, index, word = '' } = request;
  if (arg === undefined) throw new RiapError(400, 'Missing required request key: arg');
  const ofElement = action === 'complete_arg_elem';
  if (ofElement && index === undefined)
    throw new RiapError(400, 'Missing required request key: index');
  const { args } = entity.meta();
  const name = arg.replaceAll('-', '_');
  if (!Object.hasOwn(args, name)) {
    const hint = didYouMean(name, Object.keys(args));
    throw new RiapError(400, `Unknown argument \`${shorten(arg)}\`${hint}`);
  }
  const schema = ofElement ? elementOf(args[name]!.schema, index!) : args[name]!.schema;
  if (!schema) return [];
  const live = (await entity.liveValues?.(name, word, request.args ?? {})) ?? [];
  const words = new Set([...wordsOf(schema), ...live].filter((each) => each.startsWith(word)));
  return [...words].sort().slice(0, MAX_LISTED);
}
