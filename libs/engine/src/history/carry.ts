// Carries state from one version to another through the guest's own save and load functions.
import type { UpdateEntry } from '@keelson/journal';
import { fromBase64, RiapError, toBase64 } from '@keelson/riap';
import {
  isJsonObject,
  listOf,
  stringifyJson,
  type ExportedFunction,
  type Type,
} from '@keelson/types';
import type { Watch } from '@keelson/types/guest';
import type { Code } from '../guest/code';
import type { Guest, ReplayOptions } from '../guest/guest';
import { startGuest, type Birth, type Keeper } from '../guest/start';
import { refuseRequests } from './trial';
import { loadVariables } from './variables';

const isBytes = (type?: Type): boolean => type?.kind === 'list' && type.element.kind === 'u8';

const SIGNATURES = {
  save: 'save-snapshot: func() -> list<u8>',
  load: 'load-snapshot: func(bytes: list<u8>) -> result<_, string>',
};

export function findCarrier(code: Code, verb: 'save' | 'load'): ExportedFunction {
  const found = code.exports.functions.find(
    ({ kind, member, name, params, result }) =>
      kind === 'function' &&
      (member === `${verb}-snapshot` || name === `golem:api/${verb}-snapshot/${verb}`) &&
      (verb === 'save'
        ? params.length === 0 && isBytes(result)
        : params.length === 1 && isBytes(params[0]!.type)),
  );
  if (found) return found;
  throw new RiapError(
    412,
    `A manual update needs version ${code.version} to export \`${SIGNATURES[verb]}\``,
  );
}

/** The state in base64. Give it a copy, as saving is a call like any other. */
export async function saveState(copy: Guest, at: number, watch: Watch): Promise<string> {
  const { name } = findCarrier(copy.code, 'save');
  const entry = copy.plan({ function: name, params: [] }, at);
  await copy.run(entry, { watch, beforeRequest: refuseRequests('an update') });
  if (entry.failure) throw new RiapError(409, `\`${name}\` failed: ${entry.failure.message}`);
  return toBase64(Uint8Array.from(entry.result as number[]));
}

/** A new guest that has loaded an update's state. Run `live`, it completes the entry's recording. */
export async function loadState(
  keeper: Keeper,
  code: Code,
  birth: Birth,
  update: UpdateEntry,
  mode: 'live' | 'replay',
  options: ReplayOptions,
): Promise<Guest> {
  const { at, nextHandle } = update;
  const carried = update.carried!;
  const guest = await startGuest(
    keeper,
    code,
    { ...birth, at, seed: carried.seed, nextHandle },
    options.watch,
  );
  if (carried.of === 'variables') {
    await loadVariables(guest, update, mode, options);
    return guest;
  }
  const { name } = findCarrier(code, 'load');
  const outcome = await guest.instance.call({
    function: name,
    params: [listOf(fromBase64(carried.state, 'state'))],
    convention: 'component',
    at,
    recorded: carried.recording,
    mode,
    beforeRequest: refuseRequests('an update'),
    ...options,
  });
  if (!outcome.ok) throw new RiapError(409, `\`${name}\` failed: ${outcome.failure.message}`);
  if (isJsonObject(outcome.result) && 'err' in outcome.result) {
    throw new RiapError(409, `\`${name}\` refused the state: ${stringifyJson(outcome.result.err)}`);
  }
  if (mode === 'live') carried.recording = outcome.recording;
  return guest;
}
