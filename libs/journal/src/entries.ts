// What a journal holds. These shapes are a stored format: add to them, and never change them.
import type { Convention, Json } from '@keelson/types';
import type { Failure, Recording } from '@keelson/types/guest';
import type { Address, Effect, FailedSend, Needed, Owed, Timer } from './effects';

/** As routing issues it. */
type Ticket = [sender: string, sequence: number, floor: number];

/** A caller's idempotency key, with a digest of the call that it came with. */
export interface CallKey {
  text: string;
  digest: string;
}

/** What a caller asked for, checked. Values are canonical, and handles are numbers. */
export interface Call {
  function: string;
  params: Json;
  /** Absent for `component`. */
  convention?: Convention;
  constructorArgs?: Json[];
  key?: CallKey;
  /** Of the request that awaits its result, if one does. */
  ticket?: Ticket;
  traceparent?: string;
  /** Only a job has one. */
  id?: string;
  /** The worker that sent it, or waits for it. */
  from?: Address;
  /** Its sender's number for it: as a message, or as a call that the sender waits for. */
  number?: number;
  asked?: number;
  /** The workers that wait for it, the first of them first. */
  chain?: Address[];
  /** Set if it was sent. `tries` have failed before. */
  retries?: number;
  tries?: number;
}

/** A call that must finish even if nobody waits: it was queued, or has acted on the outside. */
export interface Job extends Call {
  id: string;
}

/**
 * The thread that runs a job. `crashes` counts the ends of that thread for which no call was to
 * blame. Entries of format 1 may lack it.
 */
export type Runner = [executor: string, thread: number, crashes: number];

/** For each sender: its floor, when it was last heard, and where its answers are. */
export type SavedTickets = [sender: string, floor: number, seenAt: number, [number, Position][]][];

/** The number of a sender's last message, and of its last awaited call with where that was answered. */
export interface HeardSender {
  message?: number;
  call?: [number: number, answer: Position];
  at: number;
}

export type CallFailure = Failure | { kind: 'invalid' | 'attempts'; message: string };

interface Common {
  /** Milliseconds since 1970. For a call and its progress, when the call started. */
  at: number;
  /** The request that this entry answers. */
  ticket?: Ticket;
  /** From here on, no new handle has a lower number. */
  nextHandle?: number;
}

/** One run of the guest. A call that first has to make its resource takes two. */
export interface CallEntry extends Common {
  type: 'call';
  /** Its place among the calls that are not undone, from 1; 0 until it has one. */
  number: number;
  function: string;
  params: Json;
  convention?: Convention;
  recording?: Recording;
  result?: Json;
  /** A failed call changed nothing, and replay skips it. */
  failure?: CallFailure;
  /** The name under which later calls find the resource that this one constructed. */
  names?: string;
  /** The resource was there already, so the guest did not run. */
  found?: true;
  key?: CallKey;
  job?: string;
  /** The job goes on: this only made the resource that it calls. */
  more?: true;
  transaction?: string;
  /** That was a script's, and has no record. */
  isAtomic?: true;
  /** The other workers that its transaction changed. */
  with?: Address[];
  /** A failed call has none of its own, but may have the timer for its next try. */
  effects?: Effect[];
  from?: Address;
  asked?: number;
  /** It was sent, and has failed for the last time. */
  gaveUp?: FailedSend;
}

export interface CreateEntry extends Common {
  type: 'create';
  incarnation: string;
  version: number;
  worker: string;
  args: string[];
  env: Record<string, string>;
  seed: string;
  /** The number of the deploy that chose its version. */
  deploy?: number;
}

/** What showed that a replay left the state as it was. */
export type Compared = 'variables' | 'reads' | 'nothing';

export interface UpdateEntry extends Common {
  type: 'update';
  version: number;
  /** How many calls came before it. Undoing any of them undoes it too. */
  after: number;
  /** Replay starts here, by giving `state` (base64) to a new instance. Without `of`, it is manual. */
  carried?: { state: string; seed: string; recording?: Recording; of?: 'variables' };
  /** Both versions have the same code, so nothing was replayed. */
  keptMemory?: true;
  compared?: Compared;
  /** The number of the latest deploy. Only a later one moves the worker again. */
  deploy?: number;
  /** That deploy moved it, and no request asked for this. */
  byDeploy?: true;
  /** Set if a release that reads only format 1 would replay the history wrongly. */
  format?: 2;
}

/** The worker as it was before the entry `from`. Its history can be trimmed to there. */
export interface Checkpoint extends Common {
  type: 'checkpoint';
  from: number;
  calls: number;
  version: number;
  /** The time of the last change that it covers. */
  changedAt: number;
  birth: Pick<CreateEntry, 'worker' | 'args' | 'env'>;
  /** Blobs. */
  ledger: string;
  guest: string;
}

/** Blobs that hold trimmed entries which still answer a key or a ticket, each up to the index `last`. */
export type KeptAnswers = { last: number; blob: string }[];

/** The call to another worker that a job is about to make: which of its own, and under what number. */
export interface Asking {
  ordinal: number;
  number: number;
}

/** The worker's part of a transaction, which takes effect if the decider's journal says so. */
export interface PrepareEntry extends Common {
  type: 'prepare';
  attempt: string;
  decider: Address;
  entries: Entry[];
}

/** Follows the entries of a transaction across workers, in the same page. */
export interface CommitEntry extends Common {
  type: 'commit';
  attempt: string;
  /** In the decider's journal, where each other worker prepared; in theirs, the decision. */
  needs: Needed[];
  /** The rest are the decider's alone. */
  decides?: true;
  /** The id of its record, if it has one. */
  transaction?: string;
  key?: CallKey;
  answer?: Json;
}

export interface SavedOutbox extends Owed {
  prepared?: PrepareEntry;
}

export type Entry =
  | CallEntry
  | PrepareEntry
  | CommitEntry
  | Checkpoint
  | CreateEntry
  | UpdateEntry
  | (Common &
      (
        | { type: 'queue'; job: Job }
        /** What led up to an outside request. It moves the job to the front. */
        | {
            type: 'progress';
            job: string;
            recording: Recording;
            by?: Runner;
            effects?: Effect[];
            asking?: Asking;
          }
        | { type: 'attempt'; job: string; by?: Runner }
        | { type: 'cancel'; job: string }
        | { type: 'interrupt' | 'resume' }
        /** Requests may still be sent again, so their tickets outlive the history. */
        | {
            type: 'delete';
            tickets?: SavedTickets;
            clientTickets?: SavedTickets;
            due?: number;
            outbox?: SavedOutbox;
            senders?: [string, HeardSender][];
          }
        /** A request has set a timer, or cancelled one. */
        | { type: 'timer'; effects: Effect[]; key?: CallKey }
        /** A timer has become a message. With `next`, it falls due again. */
        | { type: 'fire'; id: string; next?: number }
        /** A receiver has the messages up to a number; the stream has the events up to an id; a deleted life's are gone. */
        | {
            type: 'paid';
            messages?: [receiver: string, last: number];
            events?: number;
            cleared?: true;
            /** The attempt whose decision all its workers have stored. */
            told?: string;
            gaveUp?: FailedSend;
          }
        /** What it had prepared is not to happen. */
        | { type: 'abort'; attempt: string }
        /** A sender has repeated itself, or made a call that would wait for itself. */
        | { type: 'heard'; sender: string; refused?: { number: number; message: string } }
        /** Each goes unless it has been heard since that time. */
        | { type: 'forget'; senders: [sender: string, at: number][] }
        /** Ends a tombstone. Whoever finds it removes the journal, and treats that as empty. */
        | { type: 'erase' }
        /** No checkpoint can be taken of it, so none is due until it changes again. */
        | { type: 'skip' }
        /** The history now begins at the checkpoint with this `from`. */
        | { type: 'trim'; from: number; calls: number; answers: KeptAnswers }
        /** The time of the worker's hint, if it has one now. */
        | { type: 'due'; time?: number }
        /** It has been read, and so is not idle. */
        | { type: 'read' }
        /** Without `hadStack`, the replay had no more stack than the call, and may have run out. */
        | { type: 'halt'; error: string; hadStack?: true }
        /** It could not move to `version`, and does not try again for this deploy. */
        | { type: 'stay'; deploy: number; version: number; error: string }
        /** Undoes the calls numbered above `keep`. */
        | { type: 'revert'; keep: number; version: number; incarnation: string; timers?: Timer[] }
        /** Ends the history that was copied from the worker `from`. */
        | { type: 'fork'; from: string; worker: string; incarnation: string }
        /** Makes the next append of any other owner fail. `left` is a job that it has left to the next. */
        | { type: 'mark'; left?: string }
      ));

/** A worker after some entry. It rides on every page, so the last page alone describes a worker. */
export interface Summary {
  status: 'absent' | 'live' | 'interrupted' | 'halted';
  error?: string;
  /** As in the entry that halted it. */
  hadStack?: true;
  /** New after a delete, a fork or a revert. */
  incarnation: string;
  version: number;
  /** The number of the last deploy that it has heeded. */
  deploy?: number;
  /** Why it could not move to that deploy's version. */
  stuck?: { version: number; error: string };
  calls: number;
  queued: number;
  nextHandle: number;
  /** Reverts and updates so far. With none, history is simply the entries in order. */
  rewrites: number;
  /** The index of the last tombstone, or 1. Entries before it may be gone. */
  start: number;
  /** Where its history begins, and how many calls came before that. */
  trimmed?: { index: number; calls: number };
  createdAt: number;
  updatedAt: number;
  readAt?: number;
  /** These four are absent until it has an outbox. `owed` counts its unsent messages and events. */
  timers?: number;
  owed?: number;
  /** The number of its oldest unsent message, and the id of its last event. */
  oldestOwed?: number;
  events?: number;
  /** How many of the last events are not known to be in the stream. */
  owedEvents?: number;
  failedSends?: FailedSend & { count: number; at: number };
  /** The time of its hint. */
  due?: number;
  /** Its tombstone is to go in time; and has gone. */
  erasable?: true;
  erased?: true;
}

/** The index of the first entry that is sure to be there. */
export function firstIndex({ trimmed, start }: Summary): number {
  return trimmed?.index ?? start;
}

/** The blobs that an entry refers to. */
export function blobsOf(entry: Entry): string[] {
  if (entry.type === 'checkpoint') return [entry.ledger, entry.guest];
  return entry.type === 'trim' ? entry.answers.map(({ blob }) => blob) : [];
}

/** A tombstone stays for at least this long, which is longer than any request is sent again. */
export const ERASE_AFTER_MS = 60 * 60_000;

export const ABSENT: Summary = {
  status: 'absent',
  incarnation: '',
  version: 0,
  calls: 0,
  queued: 0,
  nextHandle: 1,
  rewrites: 0,
  start: 1,
  createdAt: 0,
  updatedAt: 0,
};

/** Where to find an entry. Its page has this stream sequence or a later one. */
export interface Position {
  sequence: number;
  index: number;
}

export interface Placed extends Position {
  entry: Entry;
}
