import { breathe } from '../breathe';

interface Turn {
  work(): Promise<unknown> | unknown;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** Gives work its turn, one piece at a time and in order. */
export class Mailbox {
  readonly #turns: Turn[] = [];
  #running = false;

  /** With `next`, it goes before all that is waiting. */
  take<Result>(work: () => Promise<Result> | Result, next = false): Promise<Result> {
    return new Promise<Result>((resolve, reject) => {
      const turn = { work, resolve, reject } as Turn;
      if (next) this.#turns.unshift(turn);
      else this.#turns.push(turn);
      if (!this.#running) void this.#run();
    });
  }

  async #run(): Promise<void> {
    this.#running = true;
    const pause = breathe();
    for (let turn = this.#turns.shift(); turn; turn = this.#turns.shift()) {
      try {
        turn.resolve(await turn.work());
      } catch (error) {
        turn.reject(error);
      }
      if (this.#turns.length > 0) await pause();
    }
    this.#running = false;
  }
}
