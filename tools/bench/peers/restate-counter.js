// The counter as a Restate virtual object. Its argument is the port to listen on.
import { createServer } from 'node:http2';
import { createEndpointHandler, handlers, object } from '@restatedev/restate-sdk';
import { fullCart, rankRecords } from '../guest/work.js';

// A shared handler only reads, and does not wait for the object's turn.
const { shared } = handlers.object;

const counter = object({
  name: 'counter',
  handlers: {
    async add(context, amount) {
      const total = ((await context.get('total')) ?? 0) + amount;
      context.set('total', total);
      return total;
    },
    total: shared(async (context) => (await context.get('total')) ?? 0),
    async fill(context) {
      const items = fullCart();
      context.set('items', items);
      return items.length;
    },
    async raise(context, position) {
      const items = await context.get('items');
      items[position].quantity++;
      context.set('items', items);
      return items[position].quantity;
    },
    items: shared((context) => context.get('items')),
    async rank(context, seed) {
      const last = rankRecords(seed);
      context.set('last', last);
      return last;
    },
  },
});

const server = createServer(createEndpointHandler({ services: [counter] }));
server.listen(Number(process.argv[2]), '127.0.0.1');
