// Finds some of a component's workers, in a time that does not depend on how many it has.
import type { Bus } from '../bus';
import { ignoring, JETSTREAM_CODES, jetstreamApi } from './jetstream';
import { listSubjects, readMessage } from './messages';
import type { StreamRoot } from './table';
import { journalStreams, workerOfSubject } from './workers';

/** A stream with more subjects is not listed, but looked into at a few places. */
const MAX_LISTED = 500;
const PROBES = 4;

/** In random order. It has all of them in a small installation, and may have deleted ones. */
export async function sampleWorkers(bus: Bus, componentId: string): Promise<string[]> {
  const found = await Promise.all(
    journalStreams(bus).map(async (stream) =>
      (await sampleSubjects(bus, stream, componentId)).map(
        (subject) => workerOfSubject(stream, subject).worker,
      ),
    ),
  );
  return [...new Set(found.flat())]
    .map((worker) => ({ worker, place: Math.random() }))
    .sort((left, right) => left.place - right.place)
    .map(({ worker }) => worker);
}

async function sampleSubjects(
  bus: Bus,
  { stream, root }: StreamRoot,
  componentId: string,
): Promise<string[]> {
  type Reply = { state: { first_seq: number; last_seq: number; num_subjects?: number } };
  const info = await jetstreamApi<Reply>(bus, `STREAM.INFO.${stream}`, {}).catch(
    ignoring(JETSTREAM_CODES.noStream),
  );
  if (!info?.state.num_subjects) return [];
  const { first_seq: first, last_seq: last, num_subjects: subjects } = info.state;
  const filter = `${root}.${componentId}.*`;
  if (subjects <= MAX_LISTED) return listSubjects(bus, stream, filter);
  // The first look starts at the start, so that it finds a worker if there is one.
  const messages = await Promise.all(
    Array.from({ length: PROBES }, (_, probe) => {
      const seq = first + (probe && Math.floor(Math.random() * (last - first + 1)));
      return readMessage(bus, stream, { seq, next_by_subj: filter });
    }),
  );
  return messages.flatMap((message) => message?.subject ?? []);
}
