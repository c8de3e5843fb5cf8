// `keepHistory`: checkpoints are taken as a worker changes, and its history is trimmed to the latest
// that is old enough.
import {
  firstIndex,
  readAnswers,
  readTransaction,
  recordedTransaction,
  writeAnswers,
  type Checkpoint,
  type Entry,
  type Page,
} from '@keelson/journal';
import { guestOf, ledgerOf, storeCheckpoint } from '../history/checkpoints';
import type { Ledger } from '../ledger/ledger';
import { TransactionRecords } from '../transactions/records';
import type { Jobs } from './jobs';
import { birthOf } from './update';
import { wake } from './wake';
import type { Worker } from './worker';

/** So an entry lasts for between one and one and a half times `keepHistory`. */
const CHECKPOINTS_PER_PERIOD = 2;

function checkpointDue({ checkpoints }: Ledger, keepMs: number): number {
  return (checkpoints.uncoveredSince ?? Infinity) + keepMs / CHECKPOINTS_PER_PERIOD;
}

export function trimDue(ledger: Ledger, keepMs: number): number {
  const oldest = ledger.checkpoints.pending[0]?.changedAt ?? Infinity;
  return Math.min(oldest + keepMs, checkpointDue(ledger, keepMs));
}

/** Gives the time that taking a checkpoint took, which follows the size of the state. */
export async function trimIfDue(worker: Worker, jobs: Jobs, keepMs: number): Promise<number> {
  const { ledger, clock } = worker;
  const costMs = checkpointDue(ledger, keepMs) <= clock.now() ? await takeCheckpoint(worker) : 0;
  const ripe = ledger.checkpoints.pending.findLast(
    (each) => each.changedAt + keepMs <= clock.now(),
  );
  if (ripe) await trim(worker, jobs, ripe);
  return costMs;
}

/** Calls go on while it is stored, so its entry comes some way after the state that it holds. */
async function takeCheckpoint(worker: Worker): Promise<number> {
  const { ledger, journal, clock } = worker;
  const taken = await worker.mailbox.take(async () => {
    const { status } = worker.summary;
    if (status === 'absent') return undefined;
    const guest = status === 'halted' ? undefined : await wake(worker);
    if (!guest?.instance.canSnapshot) return void worker.append({ type: 'skip', at: clock.now() });
    const birth = await birthOf(worker);
    const storing = storeCheckpoint(journal, ledger.save(clock.now()), guest);
    storing.catch(() => {});
    return {
      from: ledger.last + 1,
      summary: worker.summary,
      birth,
      storing,
      startedMs: clock.elapsedMs(),
    };
  });
  if (!taken) return 0;
  const { from, summary, birth } = taken;
  const blobs = await taken.storing;
  const costMs = clock.elapsedMs() - taken.startedMs;
  const { incarnation, rewrites } = worker.summary;
  if (incarnation !== summary.incarnation || rewrites !== summary.rewrites) return costMs;
  const { calls, version, updatedAt: changedAt } = summary;
  worker.append({
    type: 'checkpoint',
    at: clock.now(),
    from,
    calls,
    version,
    changedAt,
    birth,
    ...blobs,
  });
  return costMs;
}

async function trim(worker: Worker, jobs: Jobs, checkpoint: Checkpoint): Promise<void> {
  const { journal, ledger, ports, clock } = worker;
  const { from, calls, version } = checkpoint;
  await ledgerOf(journal, checkpoint);
  const code = await ports.components.code(worker.component, version);
  (await guestOf(journal, checkpoint, code)).instance.dispose();

  const head = (await worker.head())!;
  const answers = await writeAnswers(journal, from, answersBefore(worker, head, from));
  // In a turn, as an update or a revert that is under way relies on the history that it has read.
  await worker.mailbox.take(() =>
    jobs.discard(() => {
      if (ledger.checkpoints.pending.some((each) => each.from === from))
        worker.append({ type: 'trim', at: clock.now(), from, calls, answers });
    }),
  );
  await jobs.purge();
}

/** The entries that a key or a ticket leads to. */
async function* answersBefore(
  worker: Worker,
  head: Page,
  from: number,
): AsyncGenerator<[number, Entry]> {
  const { journal, ledger } = worker;
  const wanted = ledger.answeredIndexes(worker.clock.now());
  for (const part of ledger.checkpoints.answers) {
    yield* (await readAnswers(journal, part)).filter(([index]) => wanted.has(index));
  }
  let transaction: string | undefined;
  const first = firstIndex(head.summary);
  // Most of a busy worker's history answers nothing any more, and need not be read.
  let start = (ledger.checkpoints.committed ?? 0) >= first ? first : from;
  for (const index of wanted) if (index >= first) start = Math.min(start, index);
  if (start >= from) return;
  for await (const batch of journal.read(head, await journal.seek(head, start))) {
    for (const { entry, index } of batch) {
      if (index >= from) return;
      if (wanted.has(index)) yield [index, entry];
      const id = recordedTransaction(entry);
      if (id !== undefined && id !== transaction) await reportCommit(worker, (transaction = id));
    }
  }
}

/** The journal may be all that tells how a commit ended. */
async function reportCommit({ ports, component, name }: Worker, id: string): Promise<void> {
  const row = await readTransaction(ports.store, id);
  const { status, target } = row?.value ?? {};
  if (status === 'committing' && target?.component === component.id && target.worker === name)
    await new TransactionRecords(ports).end(row!, 'committed');
}
