// Atomic scripts that take from one counter and add to another, beside plain calls on the same ones.
import { deployRoutes, withCounters } from '../contenders/keelson';
import { openHttpConnection, type HttpConnection } from '../http-connection';
import { keysNamed, runLoad, type Rate } from '../load';
import type { Options } from '../options';
import { figure, printTable } from '../report';
import { median } from '../statistics';

const CONNECTIONS = 64;
const ACCOUNTS = [1_000, 5];

const ROUTE = {
  method: 'Post',
  path: '/transfers/{from}/{to}',
  binding: {
    component: 'counter',
    atomic: true,
    script: 'instance(request.path.from).add(1); instance(request.path.to).add(1)',
  },
};

export async function transfers({ rounds, durationMs }: Options): Promise<void> {
  await withCounters({}, async (counters, keelson) => {
    await deployRoutes(keelson, 'transfers', [ROUTE]);
    const open = (): Promise<HttpConnection> => openHttpConnection(keelson.endpoints.http);
    const rows = [['Accounts', 'Plain calls/s', 'Transfers/s', 'Share', 'Median, ms', 'p99, ms']];
    for (const count of ACCOUNTS) {
      const keys = keysNamed(`among-${count}`, count);
      const load = { connections: CONNECTIONS, keys, durationMs };
      const transfer = async (
        connection: HttpConnection,
        from: string,
        number: number,
      ): Promise<void> => {
        const to = keys[(number + 1 + Math.floor(Math.random() * (count - 1))) % count]!;
        await connection.post(`/transfers/${from}/${to}`, '');
        for (const key of [from, to]) counters.count(key);
      };
      await counters.touch(keys);
      const [plain, atomic]: [Rate[], Rate[]] = [[], []];
      // The first round warms up.
      for (let round = 0; round <= rounds; round++) {
        plain.push(await counters.run(load));
        atomic.push(await runLoad(open, load, transfer));
      }
      const of = (rates: Rate[], field: keyof Rate): number =>
        median(rates.slice(1).map((rate) => rate[field]));
      const [calls, moved] = [of(plain, 'perSecond'), of(atomic, 'perSecond')];
      const figures = [calls, moved, moved / calls, of(atomic, 'p50Ms'), of(atomic, 'p99Ms')];
      rows.push([count.toLocaleString('en-US'), ...figures.map(figure)]);
    }
    printTable('Transfers between two accounts, from 64 connections', rows);
  });
}
