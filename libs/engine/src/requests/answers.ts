// What a request that has been carried out is told when it comes again.
import { firstIndex, readAnswers, type Entry, type Position } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import type { Json } from '@keelson/types';
import { showResult } from '../guest/values';
import type { Worker } from '../worker/worker';
import { describeUpdate, infoOf } from './describe';

/** What the request that caused the entry there was, or would have been, told. */
export async function answerAt(worker: Worker, position: Position): Promise<Json> {
  const entry = await entryAt(worker, position);
  switch (entry.type) {
    case 'call':
      return showResult(await worker.code(), worker.name, entry);
    case 'queue':
    case 'delete':
    case 'commit':
      return null;
    case 'heard':
      throw new RiapError(409, entry.refused!.message);
    case 'update':
      return { ...infoOf(worker), ...describeUpdate(entry) };
    case 'timer': {
      const [effect] = entry.effects;
      return effect?.type === 'schedule' ? effect.timer.id : true;
    }
    default:
      return infoOf(worker);
  }
}

export async function entryAt(worker: Worker, position: Position): Promise<Entry> {
  const { journal, name } = worker;
  const { index } = position;
  if (index < worker.summary.start)
    throw new RiapError(409, `The worker \`${name}\` took this request, and was then deleted`);
  const head = (await worker.head())!;
  if (index < firstIndex(worker.summary)) return trimmedEntry(worker, index);
  for await (const [placed] of journal.read(head, position)) {
    if (placed) return placed.entry;
  }
  throw journal.missing(index);
}

async function trimmedEntry({ ledger, journal, name }: Worker, index: number): Promise<Entry> {
  const part = ledger.checkpoints.answers.find(({ last }) => last >= index);
  const kept = part && (await readAnswers(journal, part)).find(([at]) => at === index);
  if (kept) return kept[1];
  throw new RiapError(
    409,
    `The worker \`${name}\` took this request, and its answer has been trimmed`,
  );
}
