// What a client may do to a worker.
import { setTimeout as sleep } from 'node:timers/promises';
import type { WorkerInfo } from '@keelson/bus';
import type { Envelope, RiapRequest } from '@keelson/client';
import { API, COMPONENT, RELAY } from './api';
import type { Books } from './bank';
import { lifecycle, type Answer, type Caller } from './caller';
import { publish } from './triggers';

/** Several clients share a seat, and call whichever worker is in it. */
export interface Seat {
  worker: string;
  /** The workers with an update or revert under way, or of unknown outcome. */
  unsettled: Set<string>;
  books: Books;
}

type Move = (caller: Caller, seat: Seat) => Promise<unknown>;
type Way = 'http' | 'nats' | 'client';

const RETRY_MS = 250;
const NO_WORKER = /^404 .*worker/;
const ROLLED_BACK = /^409 .*was rolled back/;

function call(
  worker: string,
  name: string,
  value: string,
  keys?: Partial<RiapRequest>,
): RiapRequest {
  const uri = `/workers/${COMPONENT}/${worker}/api/${name}`;
  return { action: 'call', uri, args: { value }, ...keys };
}

/** Goes on until the outcome is known. Now and then it asks once more, as if the answer were lost. */
async function insist(caller: Caller, attempt: () => Promise<Answer>): Promise<void> {
  while ((await attempt()).outcome === 'unknown' && !caller.patience.aborted) await sleep(RETRY_MS);
  if (caller.random.between(1, 8) === 1) await attempt();
}

const append =
  (way: Way, { keyed = false, queued = false } = {}): Move =>
  (caller, { worker }) => {
    const { ways, random } = caller;
    const value = caller.unique();
    const key = keyed ? value : undefined;
    const keys = { idempotency_key: key };
    const request = queued
      ? lifecycle('invoke', { worker, function: 'api/append', params: [value], detach: true }, keys)
      : call(worker, 'append', value, keys);
    const send = (): Promise<Envelope> =>
      way === 'http'
        ? ways.post(random, `/lists/${worker}`, value, key)
        : ways[way](random, request);

    const attempt = async (): Promise<Answer> => {
      const answer = await caller.ask(send, /^409 .*was reverted/);
      const result = (answer.envelope[2] ?? undefined) as string | undefined;
      // Only a call that ran can have been reverted.
      const outcome = answer.outcome === 'refused' ? 'done' : answer.outcome;
      caller.note(answer, { type: 'write', worker, values: [value], result, queued, outcome });
      return answer;
    };
    return keyed ? insist(caller, attempt) : attempt();
  };

const RELAYS = 4;

/** Once the relay has answered, the list must get the value, though it may take any time. */
const relay =
  (how: 'send' | 'timer' | 'call'): Move =>
  (caller, { worker }) => {
    const value = caller.unique();
    const args = {
      component: RELAY,
      worker: `relay-${caller.random.between(1, RELAYS)}`,
      function: 'api/relay',
      params: [value, worker, how],
    };
    return insist(caller, async () => {
      const answer = await caller.once(lifecycle('invoke', args, { idempotency_key: value }));
      const end = how === 'call' ? answer.end : Number.MAX_SAFE_INTEGER;
      caller.note(answer, { type: 'write', worker, values: [value], end });
      return answer;
    });
  };

const dryRun: Move = async (caller, { worker }) => {
  const value = caller.unique();
  const answer = await caller.once(call(worker, 'rehearse', value, { dry_run: true }));
  const [result, version] = (answer.envelope[2] ?? []) as [string?, number?];
  caller.note(answer, { type: 'look', worker, values: [value], result, version });
};

const transact: Move = async (caller, { worker }) => {
  const { random } = caller;
  const tx_id = caller.unique();
  const step = (action: string): Promise<Answer> =>
    caller.once({ action, uri: '/', tx_id }, ROLLED_BACK);
  if ((await step('begin_tx')).outcome !== 'done') return;

  const name = random.pick(['append', 'put', 'put']);
  const values = Array.from({ length: random.between(2, 4) }, () => caller.unique());
  let start: number | undefined;
  for (const [at, value] of values.entries()) {
    const answer = await caller.once(call(worker, name, value, { tx_id }), ROLLED_BACK);
    if (answer.outcome !== 'done') return step('rollback_tx');
    start ??= answer.start;
    if (name !== 'append') continue;
    const result = answer.envelope[2] as string;
    caller.note(answer, { type: 'look', worker, values: values.slice(0, at + 1), result, start });
  }
  if (random.between(1, 8) === 1) return step('rollback_tx');

  // Whatever became of the commits before, the first definite answer speaks for them all.
  let answer = await step('commit_tx');
  ({ start } = answer);
  while (answer.outcome === 'unknown' && !caller.patience.aborted) {
    await sleep(RETRY_MS);
    answer = await step('commit_tx');
  }
  caller.note(answer, { type: 'write', worker, values, start });
};

const rewriting =
  (rewrite: (caller: Caller, worker: string) => Promise<Answer | undefined>): Move =>
  async (caller, { worker, unsettled }) => {
    if (unsettled.has(worker)) return;
    unsettled.add(worker);
    if ((await rewrite(caller, worker))?.outcome !== 'unknown') unsettled.delete(worker);
  };

const update = (mode: 'auto' | 'manual'): Move =>
  rewriting(async (caller, worker) => {
    const info = await caller.once(lifecycle('get', { worker }), NO_WORKER);
    if (info.outcome !== 'done') return undefined;
    const version = 1 - (info.envelope[2] as WorkerInfo).version;
    const answer = await caller.once(
      lifecycle('update', { worker, target_version: version, mode }),
    );
    // Without a mode, the answer says that a deploy had moved it there already.
    const isIdle = answer.outcome === 'done' && !(answer.envelope[2] as WorkerInfo).mode;
    const outcome = isIdle ? 'refused' : answer.outcome;
    caller.note(answer, { type: 'update', worker, version, mode, outcome });
    return answer;
  });

const revert = rewriting(async (caller, worker) => {
  const calls = caller.random.between(1, 5);
  const request = lifecycle('revert', { worker, calls }, { confirm: true });
  const answer = await caller.once(request, /^404 .*worker|^400 .*has only/);
  caller.note(answer, { type: 'revert', worker, calls });
  return answer;
});

const fork: Move = async (caller, seat) => {
  const { worker } = seat;
  const to = `fork-${caller.unique()}`;
  const answer = await caller.once(lifecycle('fork', { worker, to }), NO_WORKER);
  caller.note(answer, { type: 'fork', worker, to });
  if (answer.outcome === 'done' && caller.random.between(0, 1) === 0) seat.worker = to;
};

/** Goes forward or back, and starts the triggers again from their places. */
const deploy: Move = async (caller) => {
  const version = caller.random.between(0, 1);
  const args = { id: API, version: String(version) };
  const answer = await caller.once({ action: 'call', uri: '/definitions/deploy', args });
  caller.note(answer, { type: 'deploy', worker: '', version });
};

/** Leaves a worker behind, perhaps with calls queued that no request will bring up again. */
const moveOn: Move = async (caller, seat) => void (seat.worker = `list-${caller.unique()}`);

/** Each with its weight. */
export const MOVES: [name: string, weight: number, Move][] = [
  ['HTTP', 70, append('http')],
  ['HTTP with a key', 90, append('http', { keyed: true })],
  ['NATS', 40, append('nats')],
  ['NATS with a key', 50, append('nats', { keyed: true })],
  ['client', 50, append('client')],
  ['queued', 20, append('nats', { queued: true })],
  ['queued with a key', 20, append('nats', { queued: true, keyed: true })],
  ['send', 12, relay('send')],
  ['timer', 6, relay('timer')],
  ['call from a worker', 6, relay('call')],
  ['publish', 12, publish],
  ['dry run', 40, dryRun],
  ['transaction', 12, transact],
  ['transfer', 12, (caller, { books }) => books.transfer(caller, (each) => insist(caller, each))],
  ['audit', 6, (caller, { books }) => books.audit(caller)],
  ['auto update', 2, update('auto')],
  ['manual update', 2, update('manual')],
  ['deploy', 1, deploy],
  ['revert', 3, revert],
  ['fork', 2, fork],
  ['move on', 1, moveOn],
];
