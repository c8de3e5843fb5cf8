import { fullCart, rankRecords } from './work.js';

let total = 0;
let items = [];
const ranking = { last: 0 };

export const api = {
  add: (amount) => (total += amount),
  weigh: (text) => (total += text.length),
  /** @read */
  total: () => total,
  fill: () => (items = fullCart()).length,
  raise: (position) => ++items[position].quantity,
  /** @read */
  items: () => items,
  rank: (seed) => (ranking.last = rankRecords(seed)),
};
