export interface Unused {
  count: bigint;
}

enum Step {
  One = 1,
}

export class Tally {
  constructor(private count: bigint) {}

  static zero(): Tally {
    return new Tally(0n);
  }

  bump(): bigint {
    return (this.count += BigInt(Step.One));
  }
}
