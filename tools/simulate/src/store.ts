// One process's connection to the streams. It is unkind in all the ways that JetStream is.
import {
  decodeLine,
  encodeDraft,
  JOURNAL_PARTS,
  linesOf,
  StoreError,
  workerOfKey,
  type Shelf,
  type Store,
  type Subject,
} from '@keelson/journal';
import { shardOf } from '@keelson/routing';
import { MAX_LATE_MS } from './network';
import type { Process } from './process';
import type { Streams } from './streams';
import type { StepFault } from './world';

export interface Disk {
  streams: Streams;
  maxMessageBytes: number;
  /** Until when it is full. */
  fullMs: number;
}

const TIMEOUT_MS = 300;

export const subjectOf = (shelf: Shelf, componentId: string, worker: string): string =>
  `${shelf}/${componentId}/${worker}`;

/** The pages in a message of a log. */
export function loggedPages(message: Uint8Array): { worker: string; data: Uint8Array }[] {
  return [...linesOf(message, '')].map(([key, line]) => ({
    worker: workerOfKey(key)[1],
    data: Buffer.from(encodeDraft(decodeLine(line, ''))),
  }));
}

export interface Connection extends Store {
  /** Any subject that keeps only its last message. */
  subject(name: string): Subject;
  /** Any read. `serve` runs at the server. */
  read<Result>(serve: () => Result): Promise<Result>;
}

export function connectStore(process: Process, disk: Disk): Connection {
  const { world, machine, name } = process;
  const { timeline, dice } = world;
  const { streams } = disk;
  const unanswered = (): never => {
    throw new StoreError('unavailable', 'JetStream does not answer');
  };
  const cutOffAt = (): number | undefined =>
    machine.cutOff && machine.cutOff.untilMs > timeline.nowMs ? machine.cutOff.version : undefined;

  /** `serve` runs at the server, whether or not the process lives to hear of it. */
  function request<Result>(serve: () => Result, worker?: string): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (!process.step(worker)) return;
      if (!process.isConnected) unanswered();
      timeline.after(world.latencyMs(), () => {
        try {
          const result = serve();
          process.after(world.latencyMs(), () => resolve(result));
        } catch (error) {
          const isSilent = (error as StoreError).kind === 'unavailable';
          process.after(isSilent ? TIMEOUT_MS : world.latencyMs(), () => reject(error));
        }
      });
    });
  }

  const read = <Result>(serve: (version?: number) => Result, worker?: string): Promise<Result> =>
    request(
      () => (world.strikes('failed read', name, worker) ? unanswered() : serve(cutOffAt())),
      worker,
    );

  function write<Result>(store: () => Result, worker?: string): Promise<Result> {
    const strikes = (fault: StepFault): boolean => world.strikes(fault, name, worker);
    const storeUnseen = (): void => {
      try {
        store();
      } catch (error) {
        if (!(error instanceof StoreError)) throw error;
      }
    };
    return request(() => {
      if (cutOffAt() !== undefined || strikes('append lost')) unanswered();
      if (disk.fullMs > timeline.nowMs) throw new StoreError('full', 'insufficient resources');
      if (strikes('append stored, reply lost')) storeUnseen();
      else if (strikes('append stored late'))
        timeline.after(dice.between(0, MAX_LATE_MS), storeUnseen);
      else return store();
      return unanswered();
    }, worker);
  }

  function remove(change: () => unknown, worker?: string): Promise<void> {
    return request(() => {
      if (cutOffAt() !== undefined || world.strikes('failed purge', name, worker)) unanswered();
      change();
    }, worker);
  }

  function open(subject: string, shelf?: Shelf | 'logs' | 'events', worker?: string): Subject {
    const keepsAll = shelf === 'journals' || shelf === 'logs' || shelf === 'events';
    const strikes = (fault: StepFault): boolean => world.strikes(fault, name, worker);
    return {
      append: (given, lastSequence) =>
        write(() => {
          const data = Buffer.from(given);
          const sequence = streams.append(subject, data, keepsAll, lastSequence);
          const text = `${name} stores ${subject} #${sequence}`;
          const pages = shelf === 'logs' ? loggedPages(data) : [];
          for (const each of pages) world.note(text, each.worker, each.data);
          if (pages.length === 0) world.note(text, worker, shelf === 'journals' ? data : undefined);
          if (keepsAll && strikes('append stored, conflict reported')) {
            throw new StoreError('conflict', 'wrong last sequence');
          }
          return sequence;
        }, worker),
      last: () =>
        read((version) => {
          const message = streams.last(subject, version);
          if (!message || shelf !== 'snapshots') return message;
          if (strikes('lost snapshot')) return void streams.purge(subject);
          if (!strikes('garbled snapshot')) return message;
          const data = Buffer.from(message.data);
          data[Math.floor(dice.between(0, data.length))]! ^= 1;
          return { ...message, data };
        }, worker),
      next: (sequence) => read((version) => streams.from(subject, sequence, version)[0], worker),
      batch: (sequence) =>
        read((version = streams.version) => {
          if (!strikes('stale read')) return streams.from(subject, sequence, version);
          const behind = streams.from(subject, sequence, version - dice.between(0, 50));
          return behind.slice(0, dice.between(0, behind.length + 1));
        }, worker),
      purge: (sequence) =>
        remove(() => {
          streams.purge(subject, sequence);
          world.note(`${name} purges ${subject} before #${sequence}`, worker);
        }, worker),
    };
  }

  return {
    subject: open,
    read,
    maxMessageBytes: disk.maxMessageBytes,
    blobs: {
      put: (folder, data) => write(() => streams.putBlob(folder, data)),
      get: (blob) => read(() => streams.blobs.get(blob)),
      remove: (blob) => remove(() => streams.blobs.delete(blob)),
      list: (prefix) =>
        read(() => [...streams.blobs.keys()].filter((each) => each.startsWith(prefix))),
    },
    worker: (shelf, componentId, worker) =>
      open(subjectOf(shelf, componentId, worker), shelf, worker),
    transaction: (id) => open(`transactions/${id}`),
    events: (component, worker) => open(`events/${component}/${worker}`, 'events', worker),
    log: (log) => open(`logs/${log}`, 'logs'),
    logs: () => read((version) => streams.list('logs/', version)),
    hint: (place, componentId, worker) =>
      open(`hints/${place}/${componentId}/${worker}`, undefined, worker),
    hints: (prefix) =>
      read((version) =>
        streams.list(`hints/${prefix}.`, version).map((rest) => {
          const [end, componentId = '', ...name] = rest.split('/');
          return { place: `${prefix}.${end}`, componentId, worker: name.join('/') };
        }),
      ),
    workers: (shelf, only, part) =>
      read((version) =>
        streams
          .list(`${shelf}/`, version)
          .map((rest) => ({
            componentId: rest.split('/', 1)[0]!,
            worker: rest.slice(rest.indexOf('/') + 1),
          }))
          .filter(({ componentId }) => componentId === (only ?? componentId))
          .filter(({ worker }) => part === undefined || shardOf(worker) % JOURNAL_PARTS === part),
      ),
    transactions: () => read((version) => streams.list('transactions/', version)),
    confirmQuorum: () => request(() => void (cutOffAt() === undefined || unanswered())),
  };
}
