// JetStream as a port: as much of it as workers need, and no kinder than it is.

export interface Store {
  /** The most that one message holds. */
  readonly maxMessageBytes: number;
  readonly blobs: Blobs;
  /** A journal's subject keeps every message; the others keep only their last. */
  worker(shelf: Shelf, componentId: string, worker: string): Subject;
  /** Keeps only its last message, for a day. */
  transaction(id: string): Subject;
  /** Keeps every message for a while. */
  events(component: string, worker: string): Subject;
  /** Keeps every message. */
  log(name: string): Subject;
  logs(): Promise<string[]>;
  /** The workers that have a message on the shelf, in no order. Journals can be listed by the part. */
  workers(shelf: Shelf, componentId?: string, part?: number): Promise<Owner[]>;
  /** Keeps only its last message. `place` is tokens with dots between. */
  hint(place: string, componentId: string, worker: string): Subject;
  /** The hints whose place starts with these tokens, in no order. */
  hints(prefix: string): Promise<(Owner & { place: string })[]>;
  transactions(): Promise<string[]>;
  /** A leader that has been cut off still answers reads. Those that follow this are not stale. */
  confirmQuorum(): Promise<void>;
}

export interface Owner {
  componentId: string;
  worker: string;
}

/** A worker's journal is in the part that its shard leaves when divided by this. */
export const JOURNAL_PARTS = 16;

export type Shelf = 'journals' | 'snapshots' | 'markers';

export interface Subject {
  /**
   * Gives the message's sequence. With `lastSequence`, it is a conflict unless the last message has
   * that one; 0 stands for none. After any failure but `full`, it may be stored, or may yet be.
   * A store keeps its last room for messages that are `owed`, so that it can be emptied.
   */
  append(data: Uint8Array | string, lastSequence?: number, isOwed?: boolean): Promise<number>;
  last(): Promise<StoredMessage | undefined>;
  /** The first message from `sequence` on. */
  next(sequence: number): Promise<StoredMessage | undefined>;
  /** Some of the messages from `sequence` on, from any replica: it can end early, or be empty. */
  batch(sequence: number): Promise<StoredMessage[]>;
  /** Removes the messages before `sequence`, or all. */
  purge(sequence?: number): Promise<void>;
}

/** Some of the messages from `sequence` on, and none only if there are none. */
export async function messagesFrom(subject: Subject, sequence: number): Promise<StoredMessage[]> {
  const batch = await subject.batch(sequence);
  if (batch.length > 0) return batch;
  // A replica may be behind. Only the leader can say that there is no more.
  const message = await subject.next(sequence);
  return message ? [message] : [];
}

export interface StoredMessage {
  /** It grows within a subject, with gaps. */
  sequence: number;
  data: Uint8Array;
}

/** Data of any size. A blob is named by its content, so it never changes. */
export interface Blobs {
  /** Gives the name, `<folder>/<SHA-256>`. */
  put(folder: string, data: Uint8Array): Promise<string>;
  get(name: string): Promise<Uint8Array | undefined>;
  remove(name: string): Promise<void>;
  /** The names under one worker's folder, which ends in a slash. */
  list(prefix: string): Promise<string[]>;
}

export class StoreError extends Error {
  override name = 'StoreError';

  constructor(
    readonly kind: 'conflict' | 'full' | 'unavailable',
    message: string,
  ) {
    super(message);
  }
}

/** For `catch`: gives `undefined` in place of a conflict. */
export function ignoreConflict(error: unknown): undefined {
  if (error instanceof StoreError && error.kind === 'conflict') return undefined;
  throw error;
}

/** What is stored cannot be read: some of it is missing or garbled, or a later release wrote it. */
export class UnreadableError extends Error {
  override name = 'UnreadableError';

  constructor(
    readonly kind: 'damaged' | 'later-format',
    message: string,
  ) {
    super(message);
  }
}

export function isDamage(error: unknown): error is UnreadableError {
  return error instanceof UnreadableError && error.kind === 'damaged';
}
