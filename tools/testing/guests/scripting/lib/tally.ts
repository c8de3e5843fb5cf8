export interface Unused {
  count: bigint;
}

enum Step {
  One = 1,
}

export class Tally {
  constructor(private count: bigint) {}

  async bumpSlowly(): Promise<bigint> {
    this.bump();
    await new Promise<void>((resolve) => setTimeout(resolve, 1));
    return this.bump();
  }

  static zero(): Tally {
    return new Tally(0n);
  }

  bump(): bigint {
    return (this.count += BigInt(Step.One));
  }
}
