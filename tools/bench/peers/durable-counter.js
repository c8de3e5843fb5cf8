// The counter as a Durable Object on SQLite. workerd holds an answer until its write is synced.
/* global Response */
import { DurableObject } from 'cloudflare:workers';

export class Counter extends DurableObject {
  add(amount) {
    const { kv } = this.ctx.storage;
    const total = (kv.get('total') ?? 0) + amount;
    kv.put('total', total);
    return total;
  }
}

export default {
  async fetch(request, env) {
    const key = request.url.slice(request.url.lastIndexOf('/') + 1);
    return Response.json(await env.COUNTERS.getByName(key).add(await request.json()));
  },
};
