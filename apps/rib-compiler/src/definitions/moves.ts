// What a deploy does to workers under `updates: on-deploy`. It tries the move on a few, and then
// only names the version: each worker moves by itself, before its next call.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Move, PinnedComponent } from '@keelson/api';
import { sampleWorkers, type ComponentRecord, type WorkerInfo } from '@keelson/bus';
import { isSuccess, RiapError, type Envelope } from '@keelson/riap';
import { inParallel, type JsonObject } from '@keelson/types';
import type { Compiler } from '../context';

const SAMPLE_SIZE = 20;
/** Some of those that are found are deleted, or have nowhere to move. */
const MAX_CANDIDATES = 3 * SAMPLE_SIZE;
const PARALLEL_REHEARSALS = 4;
/** No rehearsal begins later than this, and none is awaited for longer than the second. */
const BEGIN_WITHIN_MS = 10_000;
const END_WITHIN_MS = 45_000;

export interface Planned {
  component: ComponentRecord;
  /** Absent if the component goes back to being updated by hand. */
  version?: number;
  /** The component has no other version, so no worker can have to move. */
  isOnly?: boolean;
}

export async function planMoves(
  { catalog }: Compiler,
  pins: PinnedComponent[],
): Promise<Planned[]> {
  const planned: Planned[] = [];
  for (const [id, same] of Map.groupBy(pins, (pin) => pin.id)) {
    const version = Math.max(...same.map((pin) => pin.version));
    const component = await catalog.find(id);
    const { updates } = await catalog.version(component, version);
    // Going back undoes the deploy that opted in, too.
    const isBack = component.deployed !== undefined && version <= component.deployed.version;
    const isOnly = version === 0 && (await catalog.version(component)).version === 0;
    if (updates || isBack) planned.push({ component, version, isOnly });
    else if (component.deployed) planned.push({ component });
  }
  return planned;
}

/** Throws if a worker of the sample would be refused. With `sample` off, it tries none. */
export async function rehearseMoves(
  compiler: Compiler,
  planned: Planned[],
  sample: boolean,
): Promise<Move[]> {
  const over = new AbortController();
  const startedMs = performance.now();
  const mayBegin = (): boolean =>
    !over.signal.aborted && performance.now() - startedMs < BEGIN_WITHIN_MS;
  const rehearsals = planned.flatMap(({ component, version, isOnly }) => {
    if (isOnly || version === undefined || version === component.deployed?.version) return [];
    const move: Move = { component: component.name, version, rehearsed: 0, unchecked: 0 };
    return sample ? rehearse(compiler, component, move, mayBegin) : move;
  });
  const late = sleep(END_WITHIN_MS, undefined, { signal: over.signal }).then(() => {
    throw stopped(504, `A rehearsal of the move took over ${END_WITHIN_MS / 1000} s`);
  });
  return Promise.race([Promise.all(rehearsals), late]).finally(() => over.abort());
}

export async function beginMoves({ catalog }: Compiler, planned: Planned[]): Promise<void> {
  await Promise.all(
    planned.map(({ component, version }) => catalog.deploy(component, version, 'api')),
  );
}

async function rehearse(
  { bus, router }: Compiler,
  component: ComponentRecord,
  move: Move,
  mayBegin: () => boolean,
): Promise<Move> {
  const candidates = (await sampleWorkers(bus, component.id)).slice(0, MAX_CANDIDATES);
  let begun = 0;

  /** `undefined` if the worker is gone. */
  async function ask(name: string, args: JsonObject): Promise<WorkerInfo | undefined> {
    const [uri, dry_run] = [`/lifecycle/${name}`, name === 'update' || undefined];
    const all = { component: component.id, ...args };
    const envelope: Envelope = await router.request({ action: 'call', uri, args: all, dry_run });
    const [status, message, result] = envelope;
    if (isSuccess(envelope)) return result as WorkerInfo;
    // A damaged journal answers 500, and would do so whatever is deployed.
    if (status === 404 || (status === 500 && name === 'get')) return undefined;
    if (status === 409 || status === 412)
      throw stopped(409, `A worker of \`${component.name}\` could not move. ${message}`);
    throw stopped(status, `The move of \`${component.name}\` could not be rehearsed: ${message}`);
  }

  await inParallel(candidates, PARALLEL_REHEARSALS, async (worker) => {
    if (begun >= SAMPLE_SIZE || !mayBegin()) return;
    const info = await ask('get', { worker });
    // One that is stuck already would otherwise stand in the way of every later deploy.
    const isServing = info?.status === 'idle' || info?.status === 'running';
    if (!isServing || info.stuck || info.version === move.version) return;
    if (begun++ >= SAMPLE_SIZE) return;
    const moved = await ask('update', { worker, target_version: move.version, mode: 'best' });
    if (moved) move.rehearsed++;
    if (moved?.compared === 'nothing') move.unchecked++;
  });
  return move;
}

function stopped(status: number, cause: string): RiapError {
  return new RiapError(
    status,
    `Nothing was deployed. ${cause}. To deploy all the same, pass --no-rehearsal`,
  );
}
