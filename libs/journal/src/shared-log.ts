// A log as its owner writes it. Every append is conditional on the last, so one that succeeds shows
// that nobody has sealed the log, and so that nobody else has taken any of its workers.
import { inParallel, type Clock } from '@keelson/types';
import { EMPTY_LOG_MESSAGE } from './log-format';
import { PAGE_LENGTH } from './pages';
import { StoreError, type Store, type Subject } from './store';

/** A worker whose journal continues in a log. */
export interface Member {
  /** In the clock's `elapsedMs`. */
  readonly usedMs: number;
  /** Copies its pages from the log to its own subject. Neither of these rejects. */
  fold(): Promise<void>;
  /** Folds, and leaves the log. */
  detach(): Promise<void>;
}

/** Where a member's first page that is not folded lies. */
interface Hold {
  sequence: number;
  writtenLength: number;
  sinceMs: number;
}

interface Round extends PromiseWithResolvers<void> {
  text: string;
}

/** A fold costs an append, so each member may gather about this much for one. */
const LENGTH_PER_MEMBER = 16 * 1024;
/** Few members may gather more, up to this share of the limit. */
const LEAST_SHARE = 1 / 16;
/** So that a deleted worker's entries leave the log soon. */
const MAX_HOLD_MS = 60_000;
const MAX_IDLE_MS = 30_000;
const PARALLEL_FOLDS = 8;
const PARALLEL_DETACHES = 64;

export class SharedLog {
  /** Of its last message. Nobody attaches before it has one, so it is never appended to as empty. */
  sequence = 0;
  readonly members = new Set<Member>();
  readonly #subject: Subject;
  /** The oldest is first. */
  readonly #holds = new Map<Member, Hold>();
  readonly #folding = new Set<Member>();
  readonly #rounds: Round[] = [];
  #isWriting = false;
  #writtenLength = 0;
  #trimmed = { sequence: 0, writtenLength: 0 };
  #isTrimming = false;
  #endsWithPages = false;
  #retired: Promise<void> | undefined;
  /** A member could not fold, so the log holds what no journal does. */
  #isNeeded = false;

  constructor(
    readonly name: string,
    private readonly store: Store,
    private readonly clock: Clock,
    /** It takes no page once it is this long, and folds from half of that. */
    private readonly maxLength: number,
  ) {
    this.#subject = store.log(name);
  }

  get isRetired(): boolean {
    return this.#retired !== undefined;
  }

  open(): Promise<void> {
    return this.#join('', true);
  }

  takes(line: string): boolean {
    const length = this.#writtenLength - this.#trimmed.writtenLength + line.length;
    return !this.isRetired && line.length <= this.#roundLength / 4 && length <= this.maxLength;
  }

  /** After a failure the page may be in the log, and the log is retired. */
  append(member: Member, line: string): Promise<void> {
    if (!this.#holds.has(member)) {
      const sinceMs = this.clock.elapsedMs();
      this.#holds.set(member, {
        sequence: this.sequence,
        writtenLength: this.#writtenLength,
        sinceMs,
      });
    }
    this.#writtenLength += line.length;
    return this.#join(line);
  }

  /** Resolves if the log was unsealed at some moment after this was called. */
  confirm(): Promise<void> {
    return this.#join('');
  }

  /** The member's own subject now holds all that it has put in the log. */
  release(member: Member): void {
    this.#holds.delete(member);
  }

  /** If the member has pages that are not folded, whoever recovers the log folds them. */
  leave(member: Member): void {
    this.members.delete(member);
    if (!this.#holds.has(member)) return;
    this.#isNeeded = true;
    void this.retire();
  }

  /** Call it every few seconds. */
  tend(): void {
    if (this.isRetired || this.sequence === 0) return;
    if (this.members.size === 0) return void this.retire();
    const idleMs = this.clock.elapsedMs() - MAX_IDLE_MS;
    void detachAll([...this.members].filter(({ usedMs }) => usedMs < idleMs));
    this.#foldOldest();
    // The last message always stays.
    if (this.#holds.size === 0 && this.#endsWithPages) this.#join('', true).catch(() => {});
    void this.#trim();
  }

  /** Takes no more pages, has every member detach, and then removes the log. It never rejects. */
  retire(): Promise<void> {
    return (this.#retired ??= Promise.resolve().then(async () => {
      await detachAll([...this.members]);
      if (!this.#isNeeded) await this.#subject.purge().catch(() => {});
    }));
  }

  /** In UTF-16 units, each of which takes up to three bytes. */
  get #roundLength(): number {
    return Math.min(PAGE_LENGTH, this.store.maxMessageBytes / 3);
  }

  get #foldLength(): number {
    const wanted = Math.max(this.maxLength * LEAST_SHARE, this.members.size * LENGTH_PER_MEMBER);
    return Math.min(wanted, this.maxLength / 2);
  }

  #join(line: string, mustWrite = false): Promise<void> {
    let round = this.#rounds.at(-1);
    if (!round || round.text.length + line.length > this.#roundLength) {
      this.#rounds.push((round = { text: '', ...Promise.withResolvers<void>() }));
    }
    if (line || mustWrite) round.text = (round.text || EMPTY_LOG_MESSAGE) + line;
    if (!this.#isWriting) {
      this.#isWriting = true;
      this.clock.soon(() => void this.#writeNext());
    }
    return round.promise;
  }

  async #writeNext(): Promise<void> {
    const round = this.#rounds.shift()!;
    try {
      if (this.isRetired) throw new StoreError('conflict', 'The log is retired');
      // An empty message costs less than reading a long one back.
      if (round.text || this.#endsWithPages) await this.#write(round.text || EMPTY_LOG_MESSAGE);
      else await this.#requireUnsealed();
      round.resolve();
    } catch (error) {
      void this.retire();
      round.reject(error);
    }
    if (this.#rounds.length === 0) this.#isWriting = false;
    else this.clock.soon(() => void this.#writeNext());
  }

  async #write(text: string): Promise<void> {
    this.sequence = await this.#subject.append(text, this.sequence);
    this.#endsWithPages = text !== EMPTY_LOG_MESSAGE;
    this.#foldOldest();
  }

  async #requireUnsealed(): Promise<void> {
    await this.store.confirmQuorum();
    const last = await this.#subject.last();
    if (last?.sequence !== this.sequence) throw new StoreError('conflict', 'The log is sealed');
  }

  #foldOldest(): void {
    const dueLength = this.#writtenLength - this.#foldLength;
    const dueMs = this.clock.elapsedMs() - MAX_HOLD_MS;
    for (const [member, { writtenLength, sinceMs }] of this.#holds) {
      const isDue = writtenLength < dueLength || sinceMs < dueMs;
      if (!isDue || this.isRetired || this.#folding.size >= PARALLEL_FOLDS) break;
      if (this.#folding.has(member)) continue;
      this.#folding.add(member);
      void member.fold().then(() => {
        this.#folding.delete(member);
        this.#foldOldest();
      });
    }
    const freeLength = this.#oldest.writtenLength - this.#trimmed.writtenLength;
    if (freeLength > this.#foldLength / 4) void this.#trim();
  }

  get #oldest(): Omit<Hold, 'sinceMs'> {
    const [hold] = this.#holds.values();
    return hold ?? { sequence: this.sequence, writtenLength: this.#writtenLength };
  }

  async #trim(): Promise<void> {
    const oldest = this.#oldest;
    if (this.#isTrimming || this.isRetired || oldest.sequence <= this.#trimmed.sequence) return;
    this.#isTrimming = true;
    try {
      await this.#subject.purge(oldest.sequence);
      this.#trimmed = oldest;
    } catch {
      // The next trim covers it.
    } finally {
      this.#isTrimming = false;
    }
  }
}

function detachAll(members: Member[]): Promise<void> {
  return inParallel(members, PARALLEL_DETACHES, (member) => member.detach());
}
