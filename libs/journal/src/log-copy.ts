import { sharedRuns } from '@keelson/types';
import { decodeLine, EMPTY_LOG_MESSAGE, linesOf } from './log-format';
import type { Draft } from './pages';
import { messagesFrom, StoreError, type Subject } from './store';

/** What has been read of a log, by worker. One reading serves all the workers that are in it. */
export class LogCopy {
  readonly #lines = new Map<string, { sequence: number; line: Buffer }[]>();
  #next = 1;
  #sealed: Promise<void> | undefined;

  constructor(
    private readonly name: string,
    private readonly subject: Subject,
  ) {}

  keys(): string[] {
    return [...this.#lines.keys()];
  }

  /** A worker's pages in the messages after `sequence`. */
  pagesOf(key: string, sequence = 0): Draft[] {
    const lines = this.#lines.get(key)?.filter((each) => each.sequence > sequence) ?? [];
    return lines.map(({ line }) => decodeLine(line, this.name));
  }

  /** Reads to the end. */
  readonly catchUp = sharedRuns(() => this.#read());

  /** Makes its owner's next append fail, and reads all that it will ever hold. */
  seal(): Promise<void> {
    return (this.#sealed ??= this.#seal().catch((error: unknown) => {
      this.#sealed = undefined;
      throw error;
    }));
  }

  async #seal(): Promise<void> {
    const sequence = await this.subject.append(EMPTY_LOG_MESSAGE, undefined, true);
    await this.catchUp();
    // A leader that is cut off has not seen the seal, and one that cleared the log has removed it.
    if (this.#next <= sequence) throw new StoreError('unavailable', 'A log is being taken over');
  }

  async #read(): Promise<void> {
    for (let messages; (messages = await messagesFrom(this.subject, this.#next)).length > 0;) {
      for (const { data, sequence } of messages) {
        for (const [key, line] of [...linesOf(data, this.name)]) {
          if (!this.#lines.has(key)) this.#lines.set(key, []);
          this.#lines.get(key)!.push({ sequence, line });
        }
        this.#next = sequence + 1;
      }
    }
  }
}
