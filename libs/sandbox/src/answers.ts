// The part of a call's recording that holds what Node answered a JavaScript guest. An answer is found
// by its question, so new code that asks more, less or in another order still finds its own.
import { hash } from 'node:crypto';

const DIGEST_LENGTH = 12;

export interface Slot {
  recall(): string | undefined;
  record(answer: string): void;
}

export class Answers {
  /** Of all that this run of the call has recorded. */
  recordedLength = 0;
  private readonly known = new Map<string, string>();
  private readonly repeats = new Map<string, number>();
  private unsaved: [string, string][] = [];

  load(recorded: Record<string, string>): void {
    for (const [key, answer] of Object.entries(recorded)) this.known.set(key, answer);
  }

  /** A question whose answer is random has a new slot each time that it is asked. */
  slotOf(question: string, isRandom: boolean): Slot {
    let key: string | undefined;
    const keyOf = (): string =>
      (key ??= hash('sha256', question, 'base64url').slice(0, DIGEST_LENGTH));
    if (isRandom) {
      const count = this.repeats.get(keyOf()) ?? 0;
      this.repeats.set(keyOf(), count + 1);
      key = `${keyOf()}/${count}`;
    }
    return {
      recall: () => (this.known.size > 0 ? this.known.get(keyOf()) : undefined),
      record: (answer) => {
        this.known.set(keyOf(), answer);
        this.unsaved.push([keyOf(), answer]);
        this.recordedLength += DIGEST_LENGTH + answer.length;
      },
    };
  }

  takeNew(): Record<string, string> | undefined {
    return this.unsaved.length > 0 ? Object.fromEntries(this.unsaved.splice(0)) : undefined;
  }
}
