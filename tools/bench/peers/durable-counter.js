// The counter as a Durable Object on SQLite. workerd holds an answer until its write is synced.
/* global Response */
import { DurableObject } from 'cloudflare:workers';
import { fullCart, rankRecords } from 'work.js';

const keyOf = (position) => `item-${String(position).padStart(3, '0')}`;

export class Counter extends DurableObject {
  /** Reads come from memory, and a write stores only the item that it changes. */
  #items;

  add(amount) {
    const { kv } = this.ctx.storage;
    const total = (kv.get('total') ?? 0) + amount;
    kv.put('total', total);
    return total;
  }

  total() {
    return this.ctx.storage.kv.get('total') ?? 0;
  }

  fill() {
    this.#items = fullCart();
    this.#items.forEach((item, position) => this.ctx.storage.kv.put(keyOf(position), item));
    return this.#items.length;
  }

  raise(position) {
    const item = this.items()[position];
    item.quantity++;
    this.ctx.storage.kv.put(keyOf(position), item);
    return item.quantity;
  }

  items() {
    const stored = () => this.ctx.storage.kv.list({ prefix: 'item-' });
    return (this.#items ??= Array.from(stored(), ([, item]) => item));
  }

  rank(seed) {
    const last = rankRecords(seed);
    this.ctx.storage.kv.put('last', last);
    return last;
  }
}

export default {
  async fetch(request, env) {
    const [name, key] = request.url.split('/').slice(-2);
    return Response.json(await env.COUNTERS.getByName(key)[name](await request.json()));
  },
};
