// The next version of `graphs`. A test puts the source of a migration in `plan`.
import Decimal from 'decimal.js';
import { visit } from './lib/legacy.cjs';
import { Tally } from './lib/tally.js';

const FEE = 2;
const PLANS = { basic: { price: 6 } };
const GOODS = [{ name: 'nails' }, { name: 'rope' }, { name: 'tar' }];
const BRAND = Symbol('brand');
const accounts = new Map();
const bank = { accounts };
const stats = {
  calls: 0,
  stale: true,
  errors: 0,
  describe() {
    return `new ${this.calls}`;
  },
};
const bytes = new Uint8Array(9);
const ran = [];
let cents = 0;
let anything;
/** @transient */
let memo = 'fresh';
let cache = 'cold';

class Account {
  static opened = 0;
  static #lastId = 0;
  static lookups = 0;
  #id = ++Account.#lastId;
  #balance;
  #history = [];

  constructor([balance] = [0]) {
    this.#balance = balance;
    Account.opened++;
  }

  report() {
    return `new ${this.#id}: ${this.#balance} [${this.#history}]`;
  }
}

class Savings extends Account {
  #balance;

  report() {
    return `${super.report()}, ${this.#balance}`;
  }
}

class Wallet {
  #cents;

  constructor(cents) {
    this.#cents = cents;
  }

  cents() {
    return this.#cents;
  }
}

function counter() {
  let count = 0;
  return () => ++count;
}

function makeStore() {
  const items = [];
  return { items, add: (item) => items.push(item) };
}

const double = (number) => number + number + 0.5;
/** @transient */
const nextTurn = counter();
const store = makeStore();

// prettier-ignore
const scope = () => ({
  FEE, PLANS, GOODS, BRAND, accounts, bank, stats, bytes, ran, Account, Savings, Wallet, Decimal,
  double, nextTurn, store, visit, cents, anything, memo, cache,
  set: (values) => ({ cents = cents, anything = anything, memo = memo, cache = cache } = values),
  count: () => (globalThis.hits = (globalThis.hits ?? 0) + 1),
});

export const migrations = [
  (old, resources) => {
    if (!old.plan) return old;
    const { plan } = old;
    delete old.plan;
    return new Function('$', `return ${plan}`)(scope())(old, resources);
  },
  (old) => ({ ...old, ran: [...(old.ran ?? []), Math.random()] }),
];

export const api = {
  run: (source) => JSON.stringify(new Function('$', source)(scope()) ?? null),
  Tally,
};
