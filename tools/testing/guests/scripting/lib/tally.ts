export interface Unused {
  count: bigint;
}

enum Step {
  One = 1,
}

let dropped = 0;

export class Tally {
  constructor(private count: bigint) {}

  async bumpSlowly(): Promise<bigint> {
    this.bump();
    await new Promise<void>((resolve) => setTimeout(resolve, 1));
    return this.bump();
  }

  itself(): Tally {
    return this;
  }

  absorb(other: Tally): bigint {
    return (this.count += other.count);
  }

  [Symbol.dispose](): void {
    dropped++;
  }

  static dropped(): number {
    return dropped;
  }

  static zero(): Tally {
    return new Tally(0n);
  }

  bump(): bigint {
    return (this.count += BigInt(Step.One));
  }
}
