// What the clients do, and their record of it.
import type { Look, Operation, Outcome, Write } from '@keelson/chaos';
import type { Send } from '@keelson/client/retry';
import type { Envelope, RiapRequest } from '@keelson/riap';
import type { WorkerInfo } from '@keelson/routing';
import type { JsonObject } from '@keelson/types';
import { connectCaller } from './caller';
import { COMPONENT, deploysIn, FILES } from './guest';
import { actOf, ACTS, valuesSentBy } from './messages';
import type { System } from './system';

/** Besides being called, a worker has one of these done to it. Two of them would excuse too much. */
type Role = 'plain' | 'rewritten' | 'interrupted' | 'deleted';

interface Target {
  name: string;
  role: Role;
  /** While an update, revert or delete is under way, and for good once one's outcome is unknown. */
  isChanging?: boolean;
}

type Keys = Partial<RiapRequest>;
type Exchange = {
  envelope: Envelope;
  worker: string;
  start: number;
  end: number;
  outcome: Outcome;
};

const CLIENTS = 6;
const MAX_TARGETS = 8;
const DEPLOYING_SHARE = 0.4;
const MAX_KEYED_TRIES = 3;

export function lifecycle(
  operation: string,
  worker: string,
  args?: JsonObject,
  keys?: Keys,
): RiapRequest {
  const all = { component: COMPONENT.name, worker, ...args };
  return { action: 'call', uri: `/lifecycle/${operation}`, args: all, ...keys };
}

export class Workload {
  readonly operations: Operation[] = [];
  readonly targets: Target[];
  isOver = false;
  #names = 0;

  constructor(
    private readonly system: System,
    /** Only calls are made, and each must be answered as on a healthy system. */
    private readonly isGentle: boolean,
  ) {
    const roles: Role[] = ['plain', 'rewritten', 'interrupted', 'deleted'];
    this.targets = roles.map((role) => this.#target(isGentle ? 'plain' : role));
  }

  async run(): Promise<void> {
    const { dice, timeline } = this.system.world;
    const pauseMs = dice.between(60, 500);
    const work = async (_: unknown, number: number): Promise<void> => {
      const sendsOnce = number === 0;
      const send = connectCaller(this.system, `client-${number}`, sendsOnce ? 0 : 10_000);
      const moves = new Set<Promise<unknown>>();
      while (!this.isOver) {
        const move = this.#move(send, dice.pick(this.targets)).finally(() => moves.delete(move));
        moves.add(move);
        if (moves.size > 2) await Promise.race(moves);
        await timeline.sleep(dice.between(0, pauseMs));
      }
      await Promise.all(moves);
    };
    const deploying = dice.chance(DEPLOYING_SHARE) && this.#deployNowAndThen();
    await Promise.all([deploying, ...Array.from({ length: CLIENTS }, work)]);
  }

  async #deployNowAndThen(): Promise<void> {
    const { world } = this.system;
    const { dice, timeline } = world;
    const deploys = deploysIn(world);
    while (!this.isOver) {
      const others = [...FILES.keys()].filter((each) => each !== deploys.at(-1)?.version);
      const [version, atMs] = [dice.pick(others), timeline.nowMs];
      deploys.push({ number: deploys.length + 1, version, atMs });
      world.note(`version ${version} is deployed, as deploy ${deploys.length}`);
      const timed = { start: atMs, end: atMs, outcome: 'done' } as const;
      this.operations.push({ type: 'deploy', worker: '', version, ...timed });
      await timeline.sleep(dice.between(100, 5_000));
    }
  }

  #target(role: Role): Target {
    return {
      name: `${role}-${this.system.world.dice.uuid().slice(0, 3)}${++this.#names}`,
      role,
    };
  }

  #value({ name }: Target): string {
    return `${name}:${++this.#names}`;
  }

  async #move(send: Send, target: Target): Promise<unknown> {
    const { dice } = this.system.world;
    const { name, role } = target;
    const roll = dice.between(0, 1);
    if (roll < 0.65) return this.#write(send, target);
    if (roll < 0.72) return this.#look(send, target, [this.#value(target)], { read: true });
    if (roll < 0.78) return this.#look(send, target, [this.#value(target)], { dry_run: true });
    if (roll < 0.84) {
      const args = { function: 'fail', params: [this.#value(target)] };
      return this.#exchange(send, name, lifecycle('invoke', name, args));
    }
    if (this.isGentle) return undefined;
    // A delete takes with it the only record of whether a commit was stored.
    if (roll < 0.9) return role === 'deleted' || this.#transact(send, target);
    if (roll < 0.91) return this.#exchange(send, name, lifecycle('simulated_crash', name));
    if (role === 'rewritten' && roll < 0.93) return this.#fork(send, target);
    if (role === 'interrupted') {
      await this.#exchange(send, name, lifecycle('interrupt', name));
      return this.#exchange(send, name, lifecycle('resume', name));
    }
    return role === 'plain' || this.#change(send, target);
  }

  async #write(send: Send, target: Target): Promise<void> {
    const { dice } = this.system.world;
    const { name, role } = target;
    const acts = dice.chance(0.25);
    const value = acts ? this.#act(target) : this.#value(target);
    const queued = dice.chance(0.25);
    const args = {
      function: acts ? 'act' : dice.chance(0.25) ? 'notify' : 'append',
      params: [value],
      detach: queued,
    };
    // A delete forgets keys, and drops queued calls.
    const keys = role !== 'deleted' && dice.chance(0.4) ? { idempotency_key: value } : undefined;
    for (let tries = 0; tries < (keys ? MAX_KEYED_TRIES : 1); tries++) {
      const { envelope, ...timed } = await this.#exchange(
        send,
        name,
        lifecycle('invoke', name, args, keys),
      );
      const write: Write = { type: 'write', ...timed, values: [value], queued };
      if (queued && role === 'deleted') write.outcome = 'unknown';
      if (!queued && write.outcome === 'done') write.result = envelope[2] as string;
      this.operations.push(write);
      if (write.outcome === 'done' && dice.chance(0.8)) return;
    }
  }

  /** Its receiver is one whose history stands, so that what it is sent can be looked for there. */
  #act(target: Target): string {
    const { dice, timeline } = this.system.world;
    const act = dice.pick([...ACTS]);
    const all = this.targets.filter(({ role }) => role === 'plain' || role === 'interrupted');
    const { name: worker } = dice.pick(all);
    const value = actOf(this.#value(target), act, worker);
    for (const sent of Object.values(valuesSentBy(value))) {
      const [start, outcome] = [timeline.nowMs, 'unknown' as const];
      this.operations.push({
        type: 'write',
        worker,
        start,
        end: start,
        outcome,
        values: [sent],
        queued: true,
      });
    }
    return value;
  }

  async #look(
    send: Send,
    { name }: Target,
    values: string[],
    { read, ...keys }: Keys & { read?: true },
    start?: number,
  ): Promise<Look> {
    const request = lifecycle(
      'invoke',
      name,
      { function: read ? 'peek' : 'append', params: values.slice(-1) },
      keys,
    );
    const { envelope, ...timed } = await this.#exchange(send, name, request);
    const result = timed.outcome === 'done' ? (envelope[2] as string) : undefined;
    const look: Look = { type: 'look', ...timed, start: start ?? timed.start, values, result };
    this.operations.push(look);
    return look;
  }

  async #transact(send: Send, target: Target): Promise<void> {
    const tx_id = this.#value(target);
    const act = (action: string): Promise<Exchange> =>
      this.#exchange(send, target.name, { action, uri: '/', tx_id });
    if ((await act('begin_tx')).outcome !== 'done') return;
    const first = await this.#look(send, target, [this.#value(target)], { tx_id });
    if (first.outcome !== 'done') return;
    // It sees the worker as that was at its first call.
    if (this.system.shape.canSnapshot) {
      const peeked = [...first.values, this.#value(target)];
      await this.#look(send, target, peeked, { tx_id, read: true }, first.start);
    }
    const values = [...first.values, this.#value(target)];
    const { outcome, result } = await this.#look(send, target, values, { tx_id }, first.start);
    if (outcome !== 'done') return;
    const { envelope, ...timed } = await act('commit_tx');
    if (envelope[1].includes('was rolled back')) timed.outcome = 'refused';
    this.operations.push({ type: 'write', ...timed, values, result });
  }

  async #fork(send: Send, { name }: Target): Promise<void> {
    if (this.targets.length >= MAX_TARGETS) return;
    const fork = this.#target('plain');
    const { envelope, ...timed } = await this.#exchange(
      send,
      name,
      lifecycle('fork', name, { to: fork.name }),
    );
    this.operations.push({ type: 'fork', ...timed, to: fork.name });
    if (envelope[0] === 200) this.targets.push(fork);
  }

  async #change(send: Send, target: Target): Promise<void> {
    const { dice } = this.system.world;
    const { name, role } = target;
    if (target.isChanging) return;
    target.isChanging = true;
    const [version, mode, calls] = [
      dice.pick([0, 1, 2]),
      dice.pick(['auto', 'manual'] as const),
      dice.pick([1, 2, 3]),
    ];
    const [change, args] =
      role === 'deleted'
        ? ([{ type: 'delete' }, {}] as const)
        : dice.chance(0.5)
          ? ([
              { type: 'update', version, mode },
              { target_version: version, mode },
            ] as const)
          : ([{ type: 'revert', calls }, { calls }] as const);
    const { envelope, ...timed } = await this.#exchange(
      send,
      name,
      lifecycle(change.type, name, args, { confirm: true }),
    );
    // Without a mode, the answer says that it was on that version already.
    if (change.type === 'update' && timed.outcome === 'done' && !(envelope[2] as WorkerInfo).mode)
      timed.outcome = 'refused';
    this.operations.push({ ...change, ...timed });
    if (timed.outcome !== 'unknown') target.isChanging = false;
    else if (this.targets.length < MAX_TARGETS) this.targets.push(this.#target(role));
  }

  /** A refusal speaks only for the last try of a request, so any failure leaves it unknown. */
  async #exchange(send: Send, worker: string, request: RiapRequest): Promise<Exchange> {
    const { world } = this.system;
    const { action, uri, args, ...keys } = request;
    const what = `${action === 'call' ? uri : action} ${JSON.stringify({ ...args, ...keys })}`;
    const start = world.timeline.nowMs;
    world.note(`a client sends ${what}`, worker);
    const envelope = await send(request);
    const [status, message, result] = envelope;
    const told = `${status} ${status === 200 ? JSON.stringify(result) : message}`;
    world.note(`a client gets ${told} for ${what}`, worker);
    const isMeant = status === 200 || (args?.function === 'fail' && message === 'trap');
    const isExcused = !this.isGentle && (status !== 500 || message.includes('was given up'));
    if (!isMeant && !isExcused) world.fail(`no fault excuses ${told} for ${what}`, worker);
    const outcome = status === 200 ? 'done' : 'unknown';
    return { envelope, worker, start, end: world.timeline.nowMs, outcome };
  }
}
