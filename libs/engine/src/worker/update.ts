// Builds the guest that an update leads to, beside the present one. Nothing here changes the worker,
// so the same work serves as a rehearsal.
import type { Entry, UpdateEntry } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import type { UpdateMode } from '@keelson/routing';
import type { ComponentInterface } from '@keelson/types';
import { GuestError, type Watch } from '@keelson/types/guest';
import type { Code } from '../guest/code';
import { Guest } from '../guest/guest';
import { environmentOf, newSeed, type Birth } from '../guest/start';
import { findCarrier, loadState, saveState } from '../history/carry';
import { canCompare, requireSameState } from '../history/compare';
import { creationOf, openHistory } from '../history/history';
import { replayHistory } from '../history/replay';
import { hasVariables, saveVariables } from '../history/variables';
import { copyOf, snapshotIfDue, wake } from './wake';
import type { Worker } from './worker';

export interface Update {
  guest: Guest;
  entry: UpdateEntry;
}

export interface UpdateOptions {
  /** `best` is the best that both versions allow. */
  mode: UpdateMode | 'best';
  allowRewrite?: boolean;
  watch: Watch;
}

/** Whether an update failed for a reason that would not pass by itself. */
export function isRefusal(error: unknown): error is Error {
  return error instanceof GuestError || (error instanceof RiapError && error.status !== 503);
}

/** Call it in a turn in which no call is half finished. */
export async function prepareUpdate(
  worker: Worker,
  code: Code,
  { mode: wanted, allowRewrite, watch }: UpdateOptions,
): Promise<Update> {
  const { ports, component } = worker;
  const { version, calls, nextHandle, status } = worker.summary;
  const [old, next] = await Promise.all([
    ports.components.describe(component, version),
    ports.components.describe(component, code.version),
  ]);
  const at = ports.clock.now();
  const entry: UpdateEntry = { type: 'update', at, version: code.version, after: calls };
  const birth = { ...(await birthOf(worker)), at, seed: newSeed(ports.random) };
  const { env, secrets } = old.settings;
  if (env || secrets || hasOtherResults(old.exports, code)) entry.format = 2;
  const finish = (guest: Guest): Update => {
    guest.instance.env = environmentOf(birth, code.settings);
    return { guest, entry };
  };

  const canWake = status !== 'halted';
  const kept =
    wanted === 'best' && canWake && old.file === next.file && (await keepMemory(worker, code));
  if (kept) {
    entry.keptMemory = true;
    return finish(kept);
  }
  const mode = wanted === 'best' ? canWake && bestMode(await wake(worker), code) : wanted;

  if (mode === 'manual' || mode === 'carry') {
    const state = await (mode === 'manual' ? saveByHand : saveAll)(worker, code, at, watch);
    Object.assign(entry, { carried: { state, seed: birth.seed }, nextHandle });
    if (mode === 'carry') [entry.carried!.of, entry.format] = ['variables', 2];
    return finish(await loadState(worker, code, birth, entry, 'live', { watch }));
  }
  const history = await openHistory(worker.journal, (await worker.head())!);
  const guest = await replayHistory(worker, history, code, { trial: watch });
  if (!allowRewrite && calls > 0) {
    const before = canWake && (await guestToCompare(worker, guest));
    entry.compared = before ? await requireSameState(before, guest, ports.clock, watch) : 'nothing';
  }
  return finish(guest);
}

/** Makes an update or a revert take effect, through one entry. */
export function adopt(worker: Worker, guest: Guest, entry: Entry): void {
  guest.raiseNextHandle(entry.nextHandle);
  worker.append(entry);
  worker.adopt(guest);
  worker.pace.hasten();
  snapshotIfDue(worker);
}

/** What the worker was created with. Only a ledger from an earlier release's snapshot lacks it. */
export async function birthOf(worker: Worker): Promise<Pick<Birth, 'worker' | 'args' | 'env'>> {
  const { ledger, journal } = worker;
  if (!ledger.birth) {
    const { args, env } = await creationOf(journal, (await worker.head())!);
    ledger.birth = { args, env };
  }
  return { ...ledger.birth, worker: worker.name };
}

/** `undefined` if the new settings do not admit that memory. */
async function keepMemory(worker: Worker, code: Code): Promise<Guest | undefined> {
  const guest = await wake(worker);
  if (!guest.instance.canSnapshot) return undefined;
  // Of a copy, as a snapshot would take the place of the layers that the guest has stored.
  const image = await worker.keep(guest.copy()).instance.snapshot();
  const instance = await code.program.restore(image).catch(() => undefined);
  return instance && worker.keep(new Guest(code, instance, guest.savedNames()));
}

function bestMode({ code: old, instance }: Guest, code: Code): UpdateMode {
  // An event loop takes no call that could save its state.
  if (!instance.canSnapshot) return 'auto';
  if (hasCarrier(old, 'save') && hasCarrier(code, 'load')) return 'manual';
  return hasVariables(old) && hasVariables(code) ? 'carry' : 'auto';
}

function hasCarrier(code: Code, verb: 'save' | 'load'): boolean {
  try {
    return Boolean(findCarrier(code, verb));
  } catch (error) {
    if (error instanceof RiapError) return false;
    throw error;
  }
}

async function saveByHand(worker: Worker, code: Code, at: number, watch: Watch): Promise<string> {
  findCarrier(code, 'load');
  return saveState(await copyOf(worker), at, watch);
}

async function saveAll(worker: Worker, code: Code, at: number, watch: Watch): Promise<string> {
  const lacking = [await worker.code(), code].find((each) => !hasVariables(each));
  if (lacking) {
    throw new RiapError(
      412,
      `version ${lacking.version} has no variables to carry, as today's \`keelson build\` did not make it`,
    );
  }
  return lookAt(worker, (guest) => saveVariables(guest, at, watch));
}

/** An update is also the remedy for a worker that no longer wakes, so that is no refusal. */
async function guestToCompare(worker: Worker, after: Guest): Promise<Guest | undefined> {
  if (!after.instance.canSnapshot || !canCompare(await worker.code(), after.code)) return undefined;
  const before = await wake(worker).catch((error: unknown) => {
    if (worker.summary.status !== 'halted') throw error;
  });
  return before?.instance.canSnapshot ? before : undefined;
}

/** For work that rewinds the guest by itself, if that can be done. */
export async function lookAt<Result>(
  worker: Worker,
  look: (guest: Guest) => Promise<Result>,
): Promise<Result> {
  const guest = await wake(worker);
  return guest.instance.canSnapshot ? worker.run(() => look(guest)) : look(await copyOf(worker));
}

/** Then a replay may have to give old results their new fields. */
function hasOtherResults({ functions }: ComponentInterface, code: Code): boolean {
  const shape = (type: unknown): string =>
    JSON.stringify(type, (key, value: unknown) => (key === 'doc' ? undefined : value));
  return functions.some(({ name, result }) => {
    const other = code.callable(name)?.func;
    return other !== undefined && shape(other.result) !== shape(result);
  });
}
