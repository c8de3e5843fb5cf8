// Whether a large state, or a busy neighbour, makes a call slower.
import { installedPath } from '@keelson/bus';
import { connect, type Client, type WorkerClient } from '@keelson/client';
import { buildGuest, startKeelson } from '@keelson/testing';
import { figure, printTable } from '../report';
import { elapsedMs, percentile } from '../statistics';

const SIZES = [100, 400_000];
const FILL_AT_ONCE = 50_000;
const ROUNDS = 300;

export async function rewinding(): Promise<void> {
  const keelson = await startKeelson({ env: { KEELSON_THREADS: '1' } });
  const client = await connect(keelson.endpoints.nats);
  try {
    const file = await buildGuest(installedPath('tools', 'bench', 'records'));
    const { code, stderr } = await keelson.cli(['component', 'add', file, '-c', 'records']);
    if (code !== 0) throw new Error(stderr);
    const [small, large] = SIZES.map((size) => client.worker('records', `${size}`)) as [
      WorkerClient,
      WorkerClient,
    ];
    await small.call('fill', SIZES[0]);
    const filling = await beside(small, async () => {
      while ((await large.call<number>('fill', FILL_AT_ONCE)) < SIZES[1]!);
    });
    await bySize(client, [small, large]);

    const spinning = (count: number) => () =>
      Promise.all(
        Array.from({ length: count }, (_, at) =>
          mustFail(client.worker('records', `spinner-${at}`).call('spin')),
        ),
      );
    const waking = async (): Promise<unknown> => {
      await client.call('/lifecycle/simulated_crash', {
        component: 'records',
        worker: `${SIZES[1]}`,
      });
      return large.call('visit', 0);
    };
    printTable('Calls to a small worker, in ms', [
      ['Beside', 'Median', 'p99', 'Longest', 'For'],
      [
        'Nothing',
        ...(await beside(small, () => new Promise((resolve) => setTimeout(resolve, 2_000)))),
      ],
      ['An endless loop', ...(await beside(small, spinning(1)))],
      ['Three endless loops', ...(await beside(small, spinning(3)))],
      [`A worker that makes ${figure(SIZES[1]!)} records, and its snapshots`, ...filling],
      ['Its wake', ...(await beside(small, waking))],
    ]);
  } finally {
    await client.close();
    await keelson.stop();
  }
}

async function mustFail(call: Promise<unknown>): Promise<void> {
  if (
    await call.then(
      () => true,
      ({ status }) => status !== 500 && status !== 504,
    )
  ) {
    throw new Error('A call did not fail as it should');
  }
}

async function beside(worker: WorkerClient, work: () => Promise<unknown>): Promise<string[]> {
  let isOver = false;
  const working = elapsedMs(work).finally(() => (isOver = true));
  const samples: number[] = [];
  while (!isOver) samples.push(await elapsedMs(() => worker.call('visit', 0)));
  return [...[0.5, 0.99, 1].map((share) => percentile(samples, share)), await working].map(figure);
}

async function bySize(client: Client, workers: WorkerClient[]): Promise<void> {
  let transactions = 0;
  const kinds: Record<string, (worker: WorkerClient) => Promise<unknown>> = {
    'A call': (worker) => worker.call('visit', 7),
    'A failure and the next call': (worker) =>
      mustFail(worker.call('fail')).then(() => worker.call('visit', 0)),
    'A dry run': (worker) => worker.with({ dry_run: true }).call('visit', 7),
    'A read of 100 records': (worker) => worker.call('page', 0),
    async 'A transaction of one call'(worker) {
      const tx_id = `tx-${++transactions}`;
      await client.request({ action: 'begin_tx', uri: '/', tx_id });
      await worker.with({ tx_id }).call('visit', 7);
      const [status, message] = await client.request({ action: 'commit_tx', uri: '/', tx_id });
      if (status !== 200) throw new Error(message);
    },
  };
  const rows = [['Records', ...SIZES.map(figure), 'Ratio', 'p99 of the larger']];
  for (const [label, kind] of Object.entries(kinds)) {
    const samples = workers.map((): number[] => []);
    for (let round = 0; round < ROUNDS; round++) {
      for (const [at, worker] of workers.entries())
        samples[at]!.push(await elapsedMs(() => kind(worker)));
    }
    const [small = 0, large = 0] = samples.map((each) => percentile(each, 0.5));
    rows.push([label, ...[small, large, large / small, percentile(samples[1]!, 0.99)].map(figure)]);
  }
  printTable('By the size of the state, median in ms', rows);
}
