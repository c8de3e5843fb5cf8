// Calls that act on other workers, and what must have come of them. Each call's value says what it
// does, so the journals alone tell what was owed.
import type { Entry, WorkerEvent } from '@keelson/journal';
import { decodeJson, PeerError, type Peers } from '@keelson/types';
import type { Recording, Run } from '@keelson/types/guest';
import type { Streams } from './streams';
import type { World } from './world';

export const ACTS = ['send', 'timer', 'cancel', 'call', 'emit'] as const;
type Act = (typeof ACTS)[number];

const RING = 'ring';

export const actOf = (value: string, act: Act, to: string): string => `${value}:${act}:${to}`;

/** The values that an act may append to its receiver. One that calls sends first, and so may resume after that. */
export function valuesSentBy(value: string): { sent?: string; called?: string } {
  const [from, number, act, to] = value.split(':');
  const name = (how: string): string => `${to}:${number}:${how}-by-${from}`;
  if (act === 'call') return { sent: name('sent'), called: name('called') };
  return act === undefined || act === 'emit' ? {} : { sent: name('sent') };
}

/** What the guest does. It records each answer, as the sandbox does. */
export async function perform(run: Run, value: string, ended: AbortSignal): Promise<Recording> {
  const [, number, act, worker = ''] = value.split(':');
  const peers: Peers = run.peers!;
  const { sent, called } = valuesSentBy(value);
  const append = (text?: string): Parameters<Peers['send']>[0] => ({
    worker,
    function: 'append',
    params: [text!],
  });
  const done = run.recorded?.length ?? 0;
  if (act === 'emit') peers.emit('announced', value);
  else if (done === 0) {
    const id = await peers.send(
      append(sent),
      act === 'send' || act === 'call' ? {} : { afterMs: (Number(number) % 7) * 500 },
    );
    if (act === 'cancel' && !peers.cancel(id))
      throw new Error('A timer of the same call was not cancelled');
  }
  if (act !== 'call') return [{ act: act! }];
  const failed = await peers.call(append(called), done === 0 ? [{ act }] : [], 0, ended).then(
    () => false,
    (error: unknown) => {
      if (error instanceof PeerError) return error.message.includes('for itself') ? RING : true;
      throw error;
    },
  );
  return [{ failed }];
}

/** `journals` has every entry that was ever stored. That none ran twice is for the checker. */
export function verifyMessages(
  world: World,
  streams: Streams,
  journals: Map<string, Entry[]>,
): void {
  const own = (name: string): Entry[] => {
    const entries = journals.get(name) ?? [];
    return entries.slice(entries.findLastIndex(({ type }) => type === 'fork') + 1);
  };
  const valueIn = (entry: Entry): string =>
    (entry.type === 'call' && (entry.params as string[])[0]) || '';
  const ran = new Map(
    [...journals.keys()].flatMap((name) => own(name).map((entry, at) => [valueIn(entry), at])),
  );
  const excused = new Set<string>();

  for (const name of journals.keys()) {
    const lastPlaces = new Map<string, number>();
    let announced: string[] = [];
    for (const entry of own(name)) {
      if (entry.type === 'delete') announced = [];
      const value = valueIn(entry);
      const [, , act, to = ''] = value.split(':');
      const { sent = '', called = '' } = valuesSentBy(value);
      if (entry.type !== 'call' || entry.failure || !ACTS.includes(act as Act)) continue;
      if (act === 'emit') announced.push(value);
      if (act === 'emit' || act === 'cancel') continue;
      excused.add(sent);
      // A delete and a revert take timers with them.
      const mayLapse = act === 'timer' && /^(deleted|rewritten)/.test(name);
      if (!ran.has(sent) && !mayLapse) world.fail(`${sent} was sent, and never ran`, name);
      const isRefused = act === 'call' && entry.recording!.at(-1)!.failed;
      if (act === 'call' && !isRefused && !ran.has(called))
        world.fail(`${called} was answered, and never ran`, name);
      if (isRefused === RING && ran.has(called))
        world.fail(`${called} was refused as part of a ring, and ran`, name);
      if (act === 'timer') continue;
      if (ran.get(sent)! < (lastPlaces.get(to) ?? 0))
        world.fail(`${sent} overtook an earlier message`, name);
      lastPlaces.set(to, ran.get(sent)!);
    }
    const stored = streams
      .from(`events/list/${name}`, 0)
      .map(({ data }) => decodeJson<WorkerEvent>(data));
    // One that was on its way at a delete stays until the name is in use again.
    if (announced.length === 0 && name.startsWith('deleted') && stored.length === 1) continue;
    if (
      stored.map(({ id, data }) => `${id} ${data}`).join() !==
      announced.map((each, at) => `${at + 1} ${each}`).join()
    )
      world.fail(
        `its events are ${JSON.stringify(stored)}, and it emitted ${announced.join()}`,
        name,
      );
  }
  for (const value of ran.keys()) {
    if (value.includes(':sent-by-') && !excused.has(value))
      world.fail(
        `${value} ran, though it was cancelled or its call was not stored`,
        value.split(':')[0],
      );
  }
}
