// What clients do with the accounts, and the books that they keep of it.
import type { Envelope } from '@keelson/client';
import { ACCOUNTS } from './api';
import type { Answer, Caller } from './caller';

/** What each account must hold once every transfer has had its answer. */
export class Books {
  readonly #balances = ACCOUNTS.map(() => 0);
  #isKnown = true;

  /** `insist` sends until the outcome is known. */
  async transfer(
    caller: Caller,
    insist: (attempt: () => Promise<Answer>) => Promise<void>,
  ): Promise<void> {
    const { random, ways } = caller;
    const [from, to] = random.shuffle([...ACCOUNTS.keys()]) as [number, number];
    const [key, amount] = [caller.unique(), random.between(1, 100)];
    const declined = random.between(1, 8) === 1;
    const body = { from: ACCOUNTS[from]!, to: ACCOUNTS[to]!, amount, declined };
    const answers = new Set<string>();
    await insist(async () => {
      const answer = await caller.ask(() => ways.post(random, '/transfers', body, key), /^402 /);
      if (answer.outcome !== 'unknown') answers.add(JSON.stringify(answer.envelope));
      return answer;
    });
    if (answers.size > 1) caller.surprise(`one key was answered ${[...answers].join(' and ')}`);
    this.#isKnown &&= answers.size > 0;
    if (declined) return;
    this.#balances[from]! -= amount;
    this.#balances[to]! += amount;
  }

  /** Gives the balances, unless a fault kept it from reading them. */
  async audit(caller: Caller): Promise<number[] | undefined> {
    const read = (): Promise<Envelope> => caller.ways.post(caller.random, '/audits', null);
    const { outcome, envelope } = await caller.ask(read);
    if (outcome !== 'done') return undefined;
    const balances = JSON.parse(envelope[2] as string) as number[];
    if (balances.reduce((sum, each) => sum + each) !== 0)
      caller.surprise(`money is not conserved: ${balances.join(', ')}`);
    return balances;
  }

  /** Call it when no transfer is under way. */
  async close(caller: Caller): Promise<void> {
    const balances = await this.audit(caller);
    if (!this.#isKnown || balances?.join() !== this.#balances.join())
      caller.surprise(`the balances are ${balances?.join()}, and not ${this.#balances.join()}`);
  }
}
