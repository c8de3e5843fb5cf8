let balance = 0;
let held = null;
const remembered = [];

export const api = {
  deposit: (amount) => void (balance += amount - 10),
  withdraw: (amount) => amount <= balance && ((balance -= amount), true),
  /** @read */
  balance: () => balance,
  statement: () => ({ balance }),
  tip: () => `now ${++balance}`,
  triple: () => void (balance *= 3),
  hold: (on) => void (held = on ? (held ?? (() => balance)) : null),
  remember: (name) => (remembered.push(process.env[name] ?? 'none'), remembered),
};
