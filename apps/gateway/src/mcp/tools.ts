// An API's tools, by name.
import { hash } from 'node:crypto';
import type { LiveApi } from '../apis/live-api';
import { routesOf } from '../apis/live-route';
import type { Gateway } from '../context';
import { findContract } from '../contracts/serve';
import { methodTool } from './method-tool';
import { routeTool } from './route-tool';
import type { Tool } from './tool';

/** Models' own APIs take no longer name, and only letters, digits, `_` and `-` in it. */
const MAX_NAME_LENGTH = 64;
/** These are about HTTP itself, and do nothing that a caller of tools could want. */
const LEFT_OUT = ['HEAD', 'OPTIONS', 'TRACE'];

const toolsByApi = new WeakMap<LiveApi, Map<string, Tool>>();

export function toolsOf(gateway: Gateway, api: LiveApi): Map<string, Tool> {
  if (!toolsByApi.has(api)) toolsByApi.set(api, byName(listTools(gateway, api)));
  return toolsByApi.get(api)!;
}

function* listTools(gateway: Gateway, api: LiveApi): Generator<Tool> {
  for (const live of routesOf(api, gateway.log)) {
    const { method, exposed } = live.route;
    // An exposed function is one tool, however many routes it has.
    if (exposed && (exposed.isAlias || method === 'GET')) continue;
    const binding = live.route.binding && !LEFT_OUT.includes(method) && live.compile().compiled;
    // Arguments have no exact bytes.
    if (binding && !binding.needs.raw?.body) yield routeTool(gateway, live, binding);
  }
  const served = findContract(gateway, api);
  for (const method of served?.methods.values() ?? []) {
    yield methodTool(method, served!.contract.definitions);
  }
}

function byName(tools: Iterable<Tool>): Map<string, Tool> {
  const named = new Map<string, Tool>();
  for (const tool of tools) {
    let name = fit(tool.words);
    for (let repeat = 2; named.has(name); repeat++) name = fit(`${tool.words}_${repeat}`);
    named.set(name, tool);
  }
  return named;
}

function fit(words: string): string {
  if (words.length <= MAX_NAME_LENGTH) return words;
  return `${words.slice(0, MAX_NAME_LENGTH - 9)}_${hash('sha256', words).slice(0, 8)}`;
}
