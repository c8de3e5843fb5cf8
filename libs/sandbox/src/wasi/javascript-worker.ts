// `keelson:javascript/worker`, on which the runtime of `keelson build` makes `keelson:worker`.
import {
  counted,
  didYouMean,
  mismatch,
  parseJson,
  PeerError,
  readPinnedResult,
  shorten,
  stringifyJson,
  ValueError,
  type Addressed,
  type ExportedFunction,
  type Json,
  type JsonObject,
  type Peers,
  type Timing,
} from '@keelson/types';
import { camelCase, pascalCase, shortName } from '@keelson/wit';
import type { Reply } from '../actions';
import { failure } from '../failure';
import type { Host } from './host';
import { waiting, type HostInterface, type Wait } from './interface';
import {
  fieldsOf,
  fromJavaScript,
  fromPlain,
  toJavaScript,
  under,
  unpack,
} from './javascript-values';
import { callPeer, cancel, deleteSelf, emit, readValues, send } from './peers';
import { toTypeScript } from './typescript-values';

export const JAVASCRIPT_WORKER = 'keelson:javascript/worker@1.0.0';

const MAX_LISTED_NAMES = 10;
const OPTIONS = {
  afterMs: 'number',
  at: 'number',
  cron: 'string',
  timeZone: 'string',
  retries: 'number',
};

/** Its function is spelt as in JavaScript: `take`, `api.take` or `api.Counter.new`. */
type Target = Omit<Addressed, 'params'>;

const give = (reply: Reply): string =>
  JSON.stringify('error' in reply ? { error: reply.error } : { value: reply.value });

/** `about` is a target as a JSON array, an id or an event's name. `details` is packed. */
function perform(
  host: Host,
  action: string,
  about: string,
  details: string,
): string | Wait<string> {
  const values = (): Json => unpack(readValues(host, details));
  switch (action) {
    case 'send': {
      const target = targetOf(about);
      const pass = async (peers: Peers): Promise<string> => {
        const { args = null, options = {} } = fieldsOf(values(), ['args', 'options']);
        const timing = under('options', () => timingOf(options));
        return peers.send(messageOf(target, await find(peers, target), args), timing);
      };
      return send(host, { ...target, params: details }, pass, give);
    }
    case 'call': {
      const target = targetOf(about);
      return callPeer(
        host,
        { ...target, params: details },
        async (ask, peers) => {
          const func = await find(peers, target);
          return stringifyJson(outcomeOf(func, await ask(messageOf(target, func, values()))));
        },
        give,
      );
    }
    case 'cancel':
      return cancel(host, about, give);
    case 'emit':
      // What JSON cannot hold becomes `null`, as it would for whoever follows.
      return emit(host, about, () => parseJson(stringifyJson(values())), give);
    case 'delete':
      return deleteSelf(host, give);
    default:
      throw failure('trap', `The guest asked for \`${shorten(action)}\`, which Keelson lacks`);
  }
}

function targetOf(about: string): Target {
  const [component, worker, name] = JSON.parse(about) as unknown[];
  if (
    typeof (component ?? '') !== 'string' ||
    typeof worker !== 'string' ||
    typeof name !== 'string'
  )
    throw failure('trap', 'The guest named no worker and function');
  return { component: (component as string | null) ?? undefined, worker, function: name };
}

function timingOf(options: Json): Timing {
  const given = fieldsOf(options, Object.keys(OPTIONS));
  for (const [key, kind] of Object.entries(OPTIONS)) {
    const value = given[key];
    const isWrong = typeof value !== kind || (kind === 'number' && !Number.isFinite(value));
    if (value !== undefined && isWrong)
      throw mismatch(key === 'at' ? 'a valid Date' : `a ${kind}`, value).within(key);
  }
  // As for `setTimeout`, a delay that was worked out may have a fraction, or have passed.
  const { afterMs } = given as Timing;
  return afterMs === undefined ? given : { ...given, afterMs: Math.max(0, Math.ceil(afterMs)) };
}

function spellingOf({ interface: owner, resource, member, spelling }: ExportedFunction): string {
  if (spelling !== undefined) return spelling;
  const steps = [owner && camelCase(shortName(owner)), resource && pascalCase(resource)];
  return [...steps, camelCase(member)].filter(Boolean).join('.');
}

const knownSpellings = new WeakMap<ExportedFunction[], string[]>();

/** The interface may be left out, where that leaves no doubt. */
async function find(peers: Peers, target: Target): Promise<ExportedFunction> {
  const { component, worker, function: name } = target;
  const { functions } = await peers.interfaceOf({ component, worker });
  const spellings = knownSpellings.get(functions) ?? functions.map(spellingOf);
  knownSpellings.set(functions, spellings);
  const bare = (at: number): string => spellings[at]!.slice(spellings[at]!.indexOf('.') + 1);
  let found = functions.filter((_func, at) => spellings[at] === name);
  if (found.length === 0) found = functions.filter((_func, at) => bare(at) === name);
  if (found.length === 1) return found[0]!;

  const listed = (names: string[]): string =>
    names
      .slice(0, MAX_LISTED_NAMES)
      .map((each) => `\`${each}\``)
      .join(', ') + (names.length > MAX_LISTED_NAMES ? ', …' : '');
  const receiver = component === undefined ? 'This component' : `\`${shorten(component)}\``;
  if (found.length > 1)
    throw new PeerError(`${receiver} has several \`${name}\`: ${listed(found.map(spellingOf))}`);
  const hint =
    didYouMean(name, [...spellings.keys()].map(bare).concat(spellings)) ||
    `; it has ${listed(spellings) || 'none'}`;
  throw new PeerError(`${receiver} has no function \`${shorten(name)}\`${hint}`);
}

function messageOf(target: Target, func: ExportedFunction, args: Json): Addressed {
  const { name, params } = func;
  const isDerived = func.spelling !== undefined;
  const names = params.map((param) => (isDerived ? param.name : camelCase(param.name)));
  const convert = isDerived ? fromPlain : fromJavaScript;
  if (!Array.isArray(args)) throw mismatch('an array', args);
  const least = params.findLastIndex(({ type }) => type.kind !== 'option') + 1;
  if (args.length < least || args.length > params.length) {
    const signature = `${target.function}(${names.join(', ')})`;
    throw new PeerError(`\`${signature}\` was given ${counted(args.length, 'argument')}`);
  }
  try {
    const converted = params.map((param, at) =>
      under(names[at]!, () => convert(param.type, args[at] ?? null)),
    );
    return { ...target, function: name, params: converted };
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    throw new PeerError(`An argument of \`${target.function}\` is wrong: ${error.message}`);
  }
}

/** As a `result`, whether or not the function has one. */
function outcomeOf(func: ExportedFunction, result: Json): JsonObject {
  if (!func.result) return { tag: 'ok' };
  try {
    const convert = func.spelling === undefined ? toJavaScript : toTypeScript;
    const packed = convert(func.result, readPinnedResult(func, result));
    return func.result.kind === 'result' ? (packed as JsonObject) : { tag: 'ok', val: packed };
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    throw new PeerError(
      `\`${spellingOf(func)}\` ran, but on a version with another type of result: ${error.message}`,
    );
  }
}

export const javascriptWorker: HostInterface = {
  act: waiting({ params: Array<'i32'>(7).fill('i32') }, perform),
};
