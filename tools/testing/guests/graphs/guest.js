// Every place where a guest can keep state. `graphs-revised` is its next version.
import Decimal from 'decimal.js';
import { evaluate } from './lib/kept.ts';
import { visit } from './lib/legacy.cjs';

const FEE = 1;
const PLANS = { basic: { price: 5 }, gold: { price: 9 } };
const GOODS = [{ name: 'rope' }, { name: 'tar' }];
const BRAND = Symbol('brand');
const accounts = new Map();
const stats = {
  calls: 0,
  stale: true,
  describe() {
    return `old ${this.calls}`;
  },
};
const bytes = new Uint8Array(9);
const notes = new WeakMap();
let euros = 0;
let anything;
let retired = 0;
let memo;
let plan;
/** @transient */
let cache = 'cold';

class Account {
  static opened = 0;
  static #lastId = 0;
  /** @transient */
  static lookups = 0;
  #id = ++Account.#lastId;
  #balance;

  constructor([balance] = [0]) {
    this.#balance = balance;
    Account.opened++;
  }

  report() {
    return `old ${this.#id}: ${this.#balance}`;
  }
}

class Savings extends Account {
  #balance = 'its own';

  constructor({ amount }) {
    super([amount.valueOf()]);
  }

  report() {
    return `${super.report()}, ${this.#balance}`;
  }
}

class Legacy {}

class Wallet {
  #euros = 7;

  euros() {
    return this.#euros;
  }
}

class Tally {
  #total = 0;

  constructor(name) {
    this.name = name;
  }

  bump(by) {
    return (this.#total += by);
  }
}

class Ticket {
  constructor(words) {
    this.words = words;
  }

  text() {
    return this.words;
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

function* numbers() {
  for (let next = 0; ; next++) yield next;
}

const double = (number) => number * 2;
const nextId = counter();
const nextTurn = counter();
const store = makeStore();
/** @transient */
const view = accounts;
/** @transient */
const pool = [];
const context = { pool };

// prettier-ignore
const scope = () => ({
  FEE, PLANS, GOODS, BRAND, accounts, stats, bytes, notes, Account, Savings, Legacy, Wallet, Decimal,
  double, nextId, nextTurn, store, visit, numbers, view, context,
  later: () => import('./lib/later.js'),
  count: () => (globalThis.hits = (globalThis.hits ?? 0) + 1),
  get euros() { return euros; }, set euros(value) { euros = value; },
  get anything() { return anything; }, set anything(value) { anything = value; },
  get retired() { return retired; }, set retired(value) { retired = value; },
  get memo() { return memo; }, set memo(value) { memo = value; },
  get plan() { return plan; }, set plan(value) { plan = value; },
  get cache() { return cache; }, set cache(value) { cache = value; },
});

export const api = {
  evaluate,
  run: async (source) => JSON.stringify((await new Function('$', source)(scope())) ?? null),
  issue: (text) => new Ticket(text),
  Tally,
  Ticket,
};
