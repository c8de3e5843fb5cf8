let total = 0n;

export const math = {
  multiply2: (a, b) => a * b,
  multmany: (factors) => [...factors].reduce((product, factor) => product * factor, 1),
  accumulate: (amount) => (total = BigInt.asUintN(64, total + BigInt(amount))),
};

class Tally {
  constructor(start) {
    this.count = start;
  }

  next() {
    return ++this.count;
  }
}

export const utils = {
  Tally,
  deleteUser: (username) => `deleted ${username}`,
  echoOrder: (order) => order,
  echoText: (text) => text,
  reverse: (bytes) => Uint8Array.from(bytes).reverse(),
  chatter(text, busyMs) {
    console.log(`out ${text}`);
    console.error(`err ${text}`);
    for (const end = Date.now() + (busyMs ?? 0); Date.now() < end;) {
      // Each reading of the clock is journaled, so it is read seldom.
      for (let step = 0; step < 100_000; step++);
    }
    return text;
  },
};
