// Transfers among a few accounts, and audits of them all. An account is a list of its sides of
// transfers, so money is conserved if a reading shows both sides of each transfer or neither.
import type { Send } from '@keelson/client/retry';
import { RiapError, toEnvelope, unwrap, type Envelope } from '@keelson/riap';
import { runAtomically, type MakeCall } from '@keelson/routing';
import { connectCaller } from './caller';
import { COMPONENT } from './guest';
import type { System } from './system';
import { lifecycle } from './workload';

const TELLERS = 3;
const MAX_TRIES = 3;

export const isAccount = (worker: string): boolean => worker.startsWith('account-');

interface Transfer {
  accounts: string[];
  outcome: 'unknown' | 'done' | 'refused';
  endMs: number;
}

export class Bank {
  readonly transfers = new Map<string, Transfer>();
  audits = 0;
  readonly #accounts: string[];

  constructor(
    private readonly system: System,
    private readonly isGentle: boolean,
  ) {
    const { dice } = system.world;
    const length = dice.pick([2, 3, 5]);
    this.#accounts = Array.from({ length }, (_, at) => `account-${dice.uuid().slice(0, 3)}${at}`);
  }

  async run(isOver: () => boolean): Promise<void> {
    const { dice, timeline } = this.system.world;
    const pauseMs = dice.between(50, 1_000);
    const work = async (_: unknown, number: number): Promise<void> => {
      const send = connectCaller(this.system, `teller-${number}`, 10_000);
      while (!isOver()) {
        const roll = dice.between(0, 1);
        if (roll < 0.55) await this.#transfer();
        else if (roll < 0.7) await this.#transferByRiap(send);
        else await (roll < 0.9 ? this.#audit() : this.#readOne(send));
        await timeline.sleep(dice.between(0, pauseMs));
      }
    };
    await Promise.all(Array.from({ length: TELLERS }, work));
  }

  /** Once faults have stopped. */
  async verify(send: Send): Promise<void> {
    const lists = new Map<string, string[]>();
    for (const account of this.#accounts) {
      const envelope = await send(lifecycle('invoke', account, { function: 'all' }));
      if (envelope[0] !== 200) return this.system.world.fail(envelope[1], account);
      lists.set(account, envelope[2] as string[]);
    }
    this.#check(lists, Infinity);
    // Serializable: there is one order of all transfers that each account's list keeps to.
    const left = [...lists.values()];
    for (let next; (next = left.find(([first]) => isFirstEverywhere(first, left))?.[0]);)
      for (const list of left) if (list[0] === next) list.shift();
    if (left.some((list) => list.length > 0))
      this.system.world.fail('the accounts disagree on the order of transfers');
  }

  #begin(): [id: string, Transfer] {
    const { dice } = this.system.world;
    const accounts = new Set<string>();
    const count = Math.min(this.#accounts.length, dice.pick([2, 2, 3]));
    while (accounts.size < count) accounts.add(dice.pick(this.#accounts));
    const transfer: Transfer = { accounts: [...accounts], outcome: 'unknown', endMs: Infinity };
    const id = `transfer-${this.transfers.size}`;
    this.transfers.set(id, transfer);
    return [id, transfer];
  }

  #end(id: string, transfer: Transfer, outcome: Transfer['outcome']): void {
    const { world } = this.system;
    world.note(`${id} among ${transfer.accounts.join(', ')} is ${outcome}`);
    Object.assign(transfer, { outcome, endMs: Math.min(transfer.endMs, world.timeline.nowMs) });
  }

  async #transfer(): Promise<void> {
    const { dice } = this.system.world;
    const [id, transfer] = this.#begin();
    const key = dice.chance(0.5) ? { text: id, digest: '0'.repeat(16) } : undefined;
    const ending = dice.pick(['commit', 'commit', 'commit', 'commit', 'refuse', 'fail']);
    const witness = dice.chance(0.3) && dice.pick(this.#accounts);
    const script = async (makeCall: MakeCall): Promise<string> => {
      const call = async (worker: string, name: string, ...params: string[]): Promise<string> =>
        unwrap(
          await makeCall({
            args: { component: COMPONENT.id, worker, function: name, params },
            key,
          }),
        );
      const results: string[] = [];
      for (const account of transfer.accounts) results.push(await call(account, 'append', id));
      if (witness) await call(witness, 'all');
      if (ending === 'fail') await call(transfer.accounts[0]!, 'fail', id);
      return `${ending} ${results.join()}`;
    };

    let first: string | undefined;
    for (let tries = 0; tries < (key ? MAX_TRIES : 1); tries++) {
      const [status, , answer] = await this.#run(script);
      if (status !== 200) continue;
      if ((first ??= answer as string) !== answer)
        this.system.world.fail(`${id} was answered ${first}, and then ${answer as string}`);
      this.#end(id, transfer, ending === 'commit' ? 'done' : 'refused');
      if (dice.chance(0.7)) return;
    }
  }

  async #transferByRiap(send: Send): Promise<void> {
    const [tx_id, transfer] = this.#begin();
    const act = (action: string): Promise<Envelope> => send({ action, uri: '/', tx_id });
    let [status] = await act('begin_tx');
    for (const account of transfer.accounts) {
      if (status !== 200) break;
      [status] = await send(
        lifecycle('invoke', account, { function: 'append', params: [tx_id] }, { tx_id }),
      );
    }
    if (status !== 200) return this.#end(tx_id, transfer, 'refused');
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const [status, message] = await act('commit_tx');
      if (status === 200) return this.#end(tx_id, transfer, 'done');
      if (message.includes('was rolled back')) return this.#end(tx_id, transfer, 'refused');
    }
  }

  async #audit(): Promise<void> {
    const { dice, timeline } = this.system.world;
    const startMs = timeline.nowMs;
    const order = dice.chance(0.5) ? this.#accounts : this.#accounts.toReversed();
    const lists = new Map<string, string[]>();
    const [status] = await this.#run(async (makeCall) => {
      for (const worker of order) {
        const args = { component: COMPONENT.id, worker, function: 'all' };
        lists.set(worker, unwrap(await makeCall({ args })));
      }
      return 'commit';
    });
    if (status !== 200) return;
    this.audits++;
    this.#check(lists, startMs);
  }

  async #readOne(send: Send): Promise<void> {
    const { dice, timeline } = this.system.world;
    const [account, startMs] = [dice.pick(this.#accounts), timeline.nowMs];
    const [status, , list] = await send(lifecycle('invoke', account, { function: 'all' }));
    if (status === 200) this.#check(new Map([[account, list as string[]]]), startMs);
  }

  #check(lists: Map<string, string[]>, startMs: number): void {
    const { world } = this.system;
    for (const [id, { accounts, outcome, endMs }] of this.transfers) {
      const counts = accounts.flatMap(
        (account) => lists.get(account)?.filter((each) => each === id).length ?? [],
      );
      const allowed = outcome === 'refused' ? [0] : endMs < startMs ? [1] : [0, 1];
      if (!allowed.some((count) => counts.every((each) => each === count)))
        world.fail(`${id} is ${outcome}, and is there ${counts.join(', ')} times`, accounts[0]);
    }
  }

  /** On some gateway, which may die at any step. The result is the script's answer, as text. */
  #run(run: (makeCall: MakeCall) => Promise<string>): Promise<Envelope> {
    const { world, gateways } = this.system;
    const { process, router, callers } = world.dice.pick(gateways);
    const { promise, resolve } = Promise.withResolvers<Envelope>();
    const lose = (): void => resolve([503, 'The connection was lost']);
    if (!process.isAlive) return Promise.resolve([503, 'The gateway is down']);
    callers.add(lose);
    const ports = {
      toOwner: router.toOwner.bind(router),
      clock: process.clock,
      random: world.dice,
    };
    runAtomically(ports, { run, isRefusal: (outcome) => outcome.startsWith('refuse') }).then(
      (answer) => resolve([200, 'OK', JSON.stringify(answer)]),
      (error: Error) => {
        const isExcused = error instanceof RiapError && error.status !== 500 && !this.isGentle;
        if (!isExcused) world.fail(`no fault excuses ${error.stack}`);
        resolve(toEnvelope(error));
      },
    );
    return promise.finally(() => callers.delete(lose));
  }
}

function isFirstEverywhere(id: string | undefined, lists: string[][]): boolean {
  return id !== undefined && lists.every((list) => list.indexOf(id) <= 0);
}
