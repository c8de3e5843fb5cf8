// JetStream, as the store that journals are written against.
import { StoreError, type Store, type Subject } from '@keelson/journal';
import type { Bus } from '../bus';
import { readBatch, type StreamSubject } from './batch-read';
import { bindBlobs } from './blobs';
import { eventSubject } from './events';
import { JETSTREAM_CODES, OUT_OF_SPACE, StorageError } from './jetstream';
import {
  appendMessage,
  appendToReserve,
  listSubjects,
  purgeSubject,
  readMessage,
} from './messages';
import { confirmQuorum } from './quorum';
import { tableStream, tableToken, tableTokenText, type StreamRoot } from './table';
import {
  journalStreamOf,
  journalStreams,
  latestStream,
  logStream,
  TRANSACTIONS_TABLE,
  workerOfSubject,
  workerSubject,
} from './workers';

const CONFLICTS = [JETSTREAM_CODES.wrongLastSequence, JETSTREAM_CODES.writeInFlight];

/** For `catch`: turns what JetStream said into what the port promises. */
export function rethrow(error: unknown): never {
  if (!(error instanceof StorageError)) throw error;
  const { code = 0, message } = error;
  if (CONFLICTS.includes(code)) throw new StoreError('conflict', message);
  throw new StoreError(OUT_OF_SPACE.includes(code) ? 'full' : 'unavailable', message);
}

export function jetstreamStore(bus: Bus): Store {
  const blobs = bindBlobs(bus);
  const transactions = tableStream(bus, TRANSACTIONS_TABLE.name);
  const hints = latestStream(bus, 'hints');
  const logs = logStream(bus);
  const list = ({ stream, root }: StreamRoot, filter: string): Promise<string[]> =>
    listSubjects(bus, stream, `${root}.${filter}`).catch(rethrow);

  return {
    get maxMessageBytes() {
      return bus.maxBodyBytes;
    },
    blobs: {
      put: (folder, data) => blobs.put(folder, data).catch(rethrow),
      get: (name) => blobs.get(name).catch(rethrow),
      remove: (name) => blobs.remove(name).catch(rethrow),
      list: (prefix) => blobs.list(prefix).catch(rethrow),
    },
    worker(shelf, componentId, worker) {
      const stream = shelf === 'journals' ? journalStreamOf(bus, worker) : latestStream(bus, shelf);
      return subjectAt(bus, workerSubject(stream, componentId, worker));
    },
    transaction: (id) =>
      subjectAt(bus, {
        stream: transactions.stream,
        subject: `${transactions.root}.${tableToken(id)}`,
      }),
    events: (component, worker) => subjectAt(bus, eventSubject(bus, component, worker)),
    log: (name) => subjectAt(bus, { stream: logs.stream, subject: `${logs.root}.${name}` }),
    logs: async () => (await list(logs, '>')).map((each) => each.slice(logs.root.length + 1)),
    async workers(shelf, componentId = '*', part) {
      const all = shelf === 'journals' ? journalStreams(bus) : [latestStream(bus, shelf)];
      const streams = part === undefined ? all : [all[part]!];
      const lists = streams.map(async (stream) =>
        (await list(stream, `${componentId}.*`)).map((each) => workerOfSubject(stream, each)),
      );
      return (await Promise.all(lists)).flat();
    },
    hint: (place, componentId, worker) =>
      subjectAt(
        bus,
        workerSubject({ ...hints, root: `${hints.root}.${place}` }, componentId, worker),
      ),
    hints: async (prefix) =>
      (await list(hints, `${prefix}.>`)).map((subject) => {
        const root = subject.split('.').slice(0, -2).join('.');
        return {
          place: root.slice(hints.root.length + 1),
          ...workerOfSubject({ ...hints, root }, subject),
        };
      }),
    transactions: async () =>
      (await list(transactions, '*')).map((each) =>
        tableTokenText(each.slice(transactions.root.length + 1)),
      ),
    confirmQuorum: () => confirmQuorum(bus).catch(rethrow),
  };
}

function subjectAt(bus: Bus, place: StreamSubject): Subject {
  const { stream, subject } = place;
  return {
    append: (data, lastSequence, isOwed) =>
      (isOwed ? appendToReserve : appendMessage)(bus, subject, data, lastSequence).catch(rethrow),
    last: () => readMessage(bus, stream, { last_by_subj: subject }).catch(rethrow),
    next: (seq) => readMessage(bus, stream, { seq, next_by_subj: subject }).catch(rethrow),
    batch: (sequence) => readBatch(bus, place, sequence).catch(rethrow),
    async purge(sequence) {
      // JetStream takes 0 to mean all.
      if (sequence === undefined || sequence > 1) {
        await purgeSubject(bus, stream, subject, sequence).catch(rethrow);
      }
    },
  };
}
