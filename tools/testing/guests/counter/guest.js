let total = 0n;

export const api = {
  add: (amount) => (total = BigInt.asUintN(64, total + amount)),
  get: () => total,
};
