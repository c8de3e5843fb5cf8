import { get, getAll } from 'wasi:config/store@0.2.0-rc.1';

let balance = 0;
let held = null;
const remembered = [];

export const api = {
  deposit: (amount) => void (balance += amount),
  withdraw: (amount) => ((balance -= amount), true),
  /** @read */
  balance: () => balance,
  statement: () => ({ balance }),
  tip: () => ++balance,
  double: () => void (balance *= 2),
  hold: (on) => void (held = on ? (held ?? (() => balance)) : null),
  remember: (name) => (remembered.push(process.env[name] ?? 'none'), remembered),
  configuration: (name) => [get(name), getAll()],
  async pay(host, fails) {
    const key = process.env.PAY_KEY;
    console.log(`paying with ${key}`);
    const response = await fetch(`http://${host}/pay?key=${encodeURIComponent(key)}`);
    if (fails) throw new Error(`${key} was declined`);
    return response.text();
  },
};
