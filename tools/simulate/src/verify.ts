// What must hold once faults have stopped.
import { check, type Operation, type Remains, type Step } from '@keelson/chaos';
import {
  decodeEntry,
  firstIndex,
  unpackFrames,
  type Checkpoint,
  type Entry,
  type StoredEntry,
  type StoredPage,
} from '@keelson/journal';
import { decodeJson } from '@keelson/types';
import { isAccount, type Bank } from './bank';
import { connectCaller } from './caller';
import {
  COMPONENT,
  deploysIn,
  FILES,
  MAX_DEPLOY_LAG_MS,
  REQUESTS_PER_NOTIFY,
  valuesIn,
} from './guest';
import { verifyMessages } from './messages';
import { subjectOf } from './store';
import type { Streams } from './streams';
import type { System } from './system';
import type { Triggers } from './triggers';
import { lifecycle } from './workload';

/** How long the work that is left may take. */
const CALM_MS = 200_000;
const POLL_MS = 500;

const JOURNALS = subjectOf('journals', COMPONENT.id, '');

/** What is still to be done, each with its worker. */
function unfinished({
  disk: { streams },
  gauges,
  shape,
}: System): [text: string, worker?: string][] {
  const found: [string, string?][] = [];
  for (const worker of streams.list(JOURNALS)) {
    const pages = streams.from(JOURNALS + worker, 0);
    const { summary } = decodeJson<StoredPage>(pages.at(-1)!.data);
    const { queued, status, calls, trimmed } = summary;
    if (queued > 0 && status === 'live') found.push([`${queued} jobs are left`, worker]);
    if (summary.owed || (summary.timers && status === 'live'))
      found.push(['its outbox is not empty', worker]);
    if (decodeJson<StoredPage>(pages[0]!.data).last < firstIndex(summary))
      found.push(['a deleted or trimmed history is left', worker]);
    if (shape.settings?.keepHistoryMs && shape.canSnapshot && calls > (trimmed?.calls ?? 0))
      found.push(['its history is not trimmed', worker]);
  }
  for (const worker of streams.list(subjectOf('markers', COMPONENT.id, ''))) {
    found.push(['its marker is left', worker]);
  }
  for (const log of streams.list('logs/')) found.push([`the log ${log} is left`]);
  for (const [{ name, isAlive }, { pendingBytes, busyBytes }] of gauges) {
    if (isAlive && (pendingBytes || busyBytes)) found.push([`${name} still counts bytes as held`]);
  }
  return found;
}

/** All work finishes with no further request. */
async function awaitCalm(system: System): Promise<void> {
  const { world } = system;
  for (let waitedMs = 0; waitedMs < CALM_MS; waitedMs += POLL_MS) {
    if (unfinished(system).length === 0 || world.failures.length > 0) return;
    await world.timeline.sleep(POLL_MS);
  }
  for (const [text, worker] of unfinished(system)) world.fail(text, worker);
}

/** Every entry that was ever stored for a worker. */
function entriesOf(streams: Streams, worker: string, fail: (text: string) => void): Entry[] {
  let last = 0;
  return streams.ever(JOURNALS + worker).flatMap(({ data }) => {
    const page = decodeJson<StoredPage>(data);
    if (page.first !== last + 1) fail(`its journal goes from entry ${last} to ${page.first}`);
    last = page.last;
    const parts = page.parts?.flatMap((name) =>
      decodeJson<StoredEntry[]>(streams.everBlobs.get(name)!),
    );
    const entries = (parts ?? page.entries!).map(decodeEntry);
    const [base] = entries;
    if (base?.type !== 'checkpoint' || base.from !== page.summary.trimmed?.index) return entries;
    return [...entriesBehind(streams, base), ...entries];
  });
}

/** What a fork that begins with a checkpoint would otherwise have copied. */
function entriesBehind(streams: Streams, { guest, version, calls }: Checkpoint): Entry[] {
  const values = valuesIn(unpackFrames(streams.everBlobs.get(guest)!)[1]!);
  const succeeded = values.map((value) => ({ type: 'call', params: [value] }));
  const failed = Array(calls - values.length).fill({ type: 'call', params: [''], failure: {} });
  return [{ type: 'create', version }, ...succeeded, ...failed] as Entry[];
}

/** No fault may have lost the hint by which a worker expires. */
async function verifyExpiry({ world, disk: { streams } }: System, afterMs: number): Promise<void> {
  await world.timeline.sleep(afterMs * 1.125 + CALM_MS);
  for (const worker of streams.list(JOURNALS)) {
    const { status } = decodeJson<StoredPage>(streams.last(JOURNALS + worker)!.data).summary;
    if (status !== 'absent') world.fail('it has not expired', worker);
  }
}

function stepOf(entry: Entry): Step[] {
  switch (entry.type) {
    case 'call':
      return [entry.failure ? { type: 'failure' } : { type: 'call', value: valueOf(entry) }];
    case 'create':
      return [{ type: 'create', version: entry.version }];
    case 'update':
      return [{ type: 'update', version: entry.version, byDeploy: entry.byDeploy }];
    case 'revert':
      return [{ type: 'revert', keep: entry.keep }];
    case 'fork':
    case 'delete':
      return [{ type: entry.type }];
    default:
      return [];
  }
}

const valueOf = ({ params }: { params: unknown }): string => (params as string[])[0]!;

/** A worker heeds each deploy at most once, in order, between calls, and before any later call. */
function verifyMoves(
  { world }: System,
  worker: string,
  entries: Entry[],
  operations: Operation[],
): void {
  const deploys = deploysIn(world);
  // A fork's copy of a history lacks the reverts, after which a deploy is heeded anew.
  let isCopy = entries.some(({ type }) => type === 'fork');
  const fail = (text: string): void => void (isCopy || world.fail(text, worker));
  const sentAtMs = new Map(
    operations
      .flatMap((each) => (each.type === 'write' && each.worker === worker ? each : []))
      .map(({ values, start }) => [values[0]!, start] as const)
      .reverse(),
  );
  let [version, heeded, isMidCall] = [1, 0, false];
  for (const entry of entries) {
    if (entry.type === 'stay' || (entry.type === 'update' && entry.byDeploy)) {
      const { deploy = 0 } = entry;
      if (deploy <= heeded) fail(`it heeded deploy ${deploy} after deploy ${heeded}`);
      if (deploys[deploy - 1]?.version !== entry.version) fail(`deploy ${deploy} was misread`);
      if (isMidCall) fail(`it heeded deploy ${deploy} in mid-call`);
    }
    if (entry.type === 'stay') {
      if (FILES[entry.version] !== 'faulty') fail(`it is stuck for no reason: ${entry.error}`);
      heeded = entry.deploy;
    } else if (entry.type === 'create' || entry.type === 'update') {
      [version, heeded] = [entry.version, entry.deploy ?? 0];
    } else if (entry.type === 'revert') [version, heeded] = [entry.version, 0];
    else if (entry.type === 'fork') isCopy = false;
    else if (entry.type === 'progress') isMidCall = true;
    else if (entry.type === 'delete') isMidCall = false;
    if (entry.type !== 'call') continue;

    isMidCall = false;
    // A transaction moves its worker when it begins, and a call that is given up does not run.
    const atMs = entry.transaction || entry.failure ? undefined : sentAtMs.get(valueOf(entry));
    const known = deploys.findLast((each) => each.atMs + MAX_DEPLOY_LAG_MS <= (atMs ?? -1));
    if (!known || heeded >= known.number) continue;
    if (!deploys.slice(known.number - 1).some((each) => each.version === version))
      fail(`${valueOf(entry)} ran on version ${version}, though sent after deploy ${known.number}`);
  }
}

export async function verify(
  system: System,
  operations: Operation[],
  isGentle: boolean,
  { bank, triggers }: { bank?: Bank; triggers?: Triggers },
): Promise<void> {
  const { world, disk, outside } = system;
  const send = connectCaller(system, 'checker', 10_000);
  await triggers?.finish();
  await awaitCalm(system);
  await bank?.verify(send);
  const names = disk.streams.list(JOURNALS).filter((name) => !isAccount(name));
  for (const name of names) await send(lifecycle('resume', name));
  await awaitCalm(system);

  const workers: Record<string, Remains> = {};
  const journals = new Map<string, Entry[]>();
  const [ended, givenUp] = [new Set<string>(), new Set<string>()];
  for (const name of names) {
    await send(lifecycle('simulated_crash', name));
    const [status, message, woken] = await send(
      lifecycle('invoke', name, { function: 'show' }, { dry_run: true }),
    );
    if (status !== 200) world.fail(`it does not wake: ${message}`, name);
    await send(lifecycle('simulated_crash', name));
    await world.timeline.sleep(POLL_MS);
    const entries = entriesOf(disk.streams, name, (text) => world.fail(text, name));
    journals.set(name, entries);
    workers[name] = { steps: entries.flatMap(stepOf), woken: woken as Remains['woken'] };
    verifyMoves(system, name, entries, operations);
    for (const entry of entries) {
      if (entry.type === 'halt') world.fail(`it was stopped: ${entry.error}`, name);
      if (entry.type !== 'call') continue;
      ended.add(valueOf(entry));
      if (entry.failure?.kind === 'attempts' && !isGentle) givenUp.add(valueOf(entry));
    }
  }

  verifyMessages(world, disk.streams, journals);
  triggers?.verify(journals);
  const standing = operations.filter(
    (each) => each.type !== 'write' || !givenUp.has(each.values[0]!),
  );
  for (const { worker, kind, message } of check({ operations: standing, workers })) {
    world.fail(`${kind}: ${message}`, worker);
  }
  for (const [request, keys] of outside) {
    const [value = '', worker = ''] = [request.split('/')[0], request.split(':')[0]];
    if (new Set(keys).size > 1) world.fail(`${request} went outside under several keys`, worker);
    if (isGentle && keys.length > 1) world.fail(`${request} went outside twice`, worker);
    if (!ended.has(value) && !worker.startsWith('deleted')) {
      world.fail(`${request} went outside, and its call never ended`, worker);
    }
  }
  for (const each of operations) {
    if (each.type !== 'write' || each.result === undefined) continue;
    const sent = Array.from({ length: REQUESTS_PER_NOTIFY }, (_, at) =>
      outside.has(`${each.values[0]}/${at}`),
    );
    if (sent.includes(true) && sent.includes(false))
      world.fail(`${each.values[0]} skipped a request`, each.worker);
  }
  const { expireAfterMs } = system.shape.settings ?? {};
  if (expireAfterMs && world.failures.length === 0) await verifyExpiry(system, expireAfterMs);
}
