const totals = new Map();
let frozen = false;

const balance = () => [...totals.values()].reduce((sum, amount) => sum + amount, 0n);

export const api = {
  book({ bookingRef, amount }) {
    if (frozen) throw { tag: 'account-frozen' };
    const after = balance() + BigInt(amount);
    if (after < 0n) throw { tag: 'short-by', val: -after };
    totals.set(bookingRef, (totals.get(bookingRef) ?? 0n) + BigInt(amount));
    return after;
  },
  balance,
  totals: () => [...totals],
  freeze() {
    frozen = true;
  },
  fail() {
    throw new Error('private-cause');
  },
};
