export class Bin {
  #count = 0;

  put(count: number): void {
    this.#count += count;
  }

  /** @read */
  count(): number {
    return this.#count;
  }

  split(): Bin {
    return new Bin();
  }
}
