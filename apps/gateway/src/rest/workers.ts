import type { WorkerInfo, WorkerPage } from '@keelson/bus';
import { formatUri, RiapError, type FunctionMeta } from '@keelson/riap';
import { shorten, type Convention, type Json, type JsonObject } from '@keelson/types';
import { idempotencyKeyOf } from '../http/headers';
import type { Exchange, RestRoute } from './exchange';

const WORKERS = '/components/:component/workers';
export const WORKER = `${WORKERS}/:worker`;

const CONVENTIONS: Convention[] = ['component', 'stdio', 'stdio-eventloop'];

export const workerRoutes: RestRoute[] = [
  ['POST', WORKERS, add],
  ['GET', WORKERS, list],
  ['GET', WORKER, async (exchange) => describe(await manage(exchange, 'get'))],
  ['DELETE', WORKER, (exchange) => manage(exchange, 'delete', {}, { confirm: true }).then(nothing)],
  ['GET', `${WORKER}/oplog`, oplog],
  ['POST', `${WORKER}/invoke-and-await`, (exchange) => invoke(exchange, false)],
  ['POST', `${WORKER}/invoke`, (exchange) => invoke(exchange, true)],
  ['POST', `${WORKER}/interrupt`, interrupt],
  ['POST', `${WORKER}/resume`, (exchange) => manage(exchange, 'resume').then(nothing)],
  ['POST', `${WORKER}/update`, update],
  ['POST', `${WORKER}/fork`, fork],
  ['POST', `${WORKER}/revert`, revert],
];

type Values = Parameters<Exchange['call']>[1];

/** Calls a function of `/lifecycle/` on what the path names. */
function manage<Result = WorkerInfo>(
  exchange: Exchange,
  name: string,
  args: Values = {},
  keys: Values = {},
): Promise<Result> {
  // Passed on everywhere: a function that cannot honour it refuses, and so does nothing.
  const dry_run = exchange.flag('dry-run') || undefined;
  return exchange.call(`/lifecycle/${name}`, { ...exchange.params, ...args }, { dry_run, ...keys });
}

function nothing(): JsonObject {
  return {};
}

function describe(info: WorkerInfo): object {
  return {
    workerId: { componentId: info.component_id, workerName: info.worker },
    componentName: info.component,
    componentVersion: info.version,
    status: info.status[0]!.toUpperCase() + info.status.slice(1),
    invocationCount: info.calls,
    pendingInvocationCount: info.queued_calls,
    createdAt: info.created_at,
    updatedAt: info.updated_at,
    args: info.args,
    env: info.env,
    lastError: info.error,
    stuck: info.stuck,
  };
}

async function add(exchange: Exchange): Promise<object> {
  const { name, args, env, version } = await exchange.json('name', 'args', 'env', 'version');
  if (typeof name !== 'string') throw new RiapError(400, "The body needs the worker's `name`");
  const info = await manage(exchange, 'add', { worker: name, args, env: readEnv(env), version });
  return {
    workerId: { componentId: info.component_id, workerName: info.worker },
    componentVersion: info.version,
  };
}

/** Some clients send a list of pairs. */
function readEnv(env: Json | undefined): Json | undefined {
  const isPair = (each: Json): each is [string, Json] =>
    Array.isArray(each) && each.length === 2 && typeof each[0] === 'string';
  return Array.isArray(env) && env.every(isPair) ? Object.fromEntries(env) : env;
}

function paging(exchange: Exchange): Values {
  return { cursor: exchange.query.get('cursor') || undefined, count: exchange.number('count') };
}

async function list(exchange: Exchange): Promise<object> {
  const args = { prefix: exchange.query.get('prefix'), ...paging(exchange) };
  const { workers, cursor } = await manage<WorkerPage>(exchange, 'list', args);
  return { workers: workers.map(describe), cursor };
}

function oplog(exchange: Exchange): Promise<Json> {
  const filter = { query: exchange.query.get('query'), reverse: exchange.flag('reverse') };
  return manage(exchange, 'oplog', { ...filter, ...paging(exchange) });
}

async function invoke(exchange: Exchange, detach: boolean): Promise<object> {
  const convention = readConvention(exchange.query.get('calling-convention'));
  const name = exchange.query.get('function') || (convention === 'component' ? undefined : 'run');
  if (!name) throw new RiapError(400, 'The query parameter `function` is needed');
  const { params = [] } = await exchange.json('params');
  const result = await manage<Json>(
    exchange,
    'invoke',
    { function: name, params, convention, detach },
    { idempotency_key: idempotencyKeyOf(exchange.request.headers) },
  );
  if (detach) return {};
  if (convention !== 'component') return { result };
  return { result: result !== null || (await hasResult(exchange, name)) ? [result] : [] };
}

/** In the tree, `null` stands both for no result and for an option's `none`. */
async function hasResult(exchange: Exchange, name: string): Promise<boolean> {
  const { component, worker } = exchange.params;
  const uri = formatUri(['workers', component!, worker!, ...name.split('/')]);
  // The call has run, so a failure to describe it must not fail its answer.
  const [status, , meta] = await exchange.send({ v: 1.2, action: 'meta', uri });
  return status === 200 && 'x.keelson.type' in (meta as unknown as FunctionMeta).result;
}

function readConvention(text: string | null): Convention {
  if (!text) return 'component';
  const plain = (name: string): string => name.toLowerCase().replace(/[-_]/g, '');
  const convention = CONVENTIONS.find((each) => plain(each) === plain(text));
  if (convention) return convention;
  throw new RiapError(
    400,
    `The calling convention \`${shorten(text)}\` is not Component, Stdio or StdioEventloop`,
  );
}

function interrupt(exchange: Exchange): Promise<JsonObject> {
  const name = exchange.flag('recovery-immediately') ? 'simulated_crash' : 'interrupt';
  return manage(exchange, name).then(nothing);
}

async function update(exchange: Exchange): Promise<JsonObject> {
  const { mode, targetVersion, allowRewrite } = await exchange.json(
    'mode',
    'targetVersion',
    'allowRewrite',
  );
  if (targetVersion == null) throw new RiapError(400, 'The body needs `targetVersion`');
  const plain = typeof mode === 'string' ? mode.toLowerCase().replace(/^automatic$/, 'auto') : mode;
  return manage(exchange, 'update', {
    mode: plain,
    target_version: targetVersion,
    allow_rewrite: allowRewrite,
  }).then(nothing);
}

async function fork(exchange: Exchange): Promise<object> {
  return describe(await manage(exchange, 'fork', await exchange.json('to', 'at')));
}

async function revert(exchange: Exchange): Promise<object> {
  return describe(
    await manage(exchange, 'revert', await exchange.json('calls'), { confirm: true }),
  );
}
