// The counter as a Restate virtual object. Its argument is the port to listen on.
import { createServer } from 'node:http2';
import { createEndpointHandler, object } from '@restatedev/restate-sdk';

const counter = object({
  name: 'counter',
  handlers: {
    async add(context, amount) {
      const total = ((await context.get('total')) ?? 0) + amount;
      context.set('total', total);
      return total;
    },
  },
});

const server = createServer(createEndpointHandler({ services: [counter] }));
server.listen(Number(process.argv[2]), '127.0.0.1');
