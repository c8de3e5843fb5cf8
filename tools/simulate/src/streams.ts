// What JetStream holds. Nothing is forgotten, so it can be read as it was, and checked afterwards.
import { hash } from 'node:crypto';
import { StoreError, type StoredMessage } from '@keelson/journal';

interface Kept extends StoredMessage {
  /** The version at which it went. */
  removedAt: number;
}

export class Streams {
  /** Counts all changes. A message's sequence is the version that it made, so there are gaps. */
  version = 0;
  readonly blobs = new Map<string, Uint8Array>();
  /** Those that have been removed too. */
  readonly everBlobs = new Map<string, Uint8Array>();
  readonly #subjects = new Map<string, Kept[]>();
  /** The subjects that hold a message now. */
  readonly #live = new Set<string>();

  append(subject: string, data: Uint8Array, keepsAll: boolean, lastSequence?: number): number {
    const last = this.last(subject);
    if (lastSequence !== undefined && lastSequence !== (last?.sequence ?? 0)) {
      throw new StoreError('conflict', 'wrong last sequence');
    }
    const sequence = ++this.version;
    if (last && !keepsAll) last.removedAt = sequence;
    const messages = this.#subjects.get(subject) ?? [];
    messages.push({ sequence, data, removedAt: Infinity });
    this.#subjects.set(subject, messages);
    this.#live.add(subject);
    return sequence;
  }

  /** A subject's messages from `sequence` on. */
  from(subject: string, sequence: number, version = this.version): Kept[] {
    return this.ever(subject).filter(
      (each) => each.sequence >= sequence && each.sequence <= version && each.removedAt > version,
    );
  }

  last(subject: string, version = this.version): Kept | undefined {
    const last = this.ever(subject).findLast((each) => each.sequence <= version);
    return last && last.removedAt > version ? last : undefined;
  }

  /** Those that have been removed too. */
  ever(subject: string): Kept[] {
    return this.#subjects.get(subject) ?? [];
  }

  purge(subject: string, before = Infinity): void {
    const purged = this.from(subject, 0).filter(({ sequence }) => sequence < before);
    this.version++;
    for (const message of purged) message.removedAt = this.version;
    if (!this.last(subject)) this.#live.delete(subject);
  }

  /** The rest of each subject that starts so and holds a message. */
  list(start: string, version = this.version): string[] {
    return [...(version === this.version ? this.#live : this.#subjects.keys())]
      .filter((subject) => subject.startsWith(start) && this.last(subject, version))
      .map((subject) => subject.slice(start.length));
  }

  putBlob(folder: string, data: Uint8Array): string {
    const name = `${folder}/${hash('sha256', data)}`;
    for (const blobs of [this.blobs, this.everBlobs]) blobs.set(name, data);
    return name;
  }
}
