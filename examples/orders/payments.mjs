// A stand-in for a payment service. A request with a key that it has seen gets the first answer
// and changes nothing. Three card names misbehave: `declined`, `flaky` and `slow`.
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

const PORT = 9010;
const charges = [];
const answers = new Map();

function charge({ card, cents }) {
  if (card === 'declined') return [402, { error: 'the card was declined' }];
  const made = { id: `ch${charges.length + 1}`, cents };
  charges.push(made);
  return [201, made];
}

function refund({ id }) {
  const found = charges.find((each) => each.id === id);
  if (!found) return [404, { error: 'there is no such charge' }];
  return [200, Object.assign(found, { refunded: true })];
}

async function answer(request) {
  if (request.method === 'GET') return [200, charges];
  const key = request.headers['idempotency-key'];
  if (!key) return [400, { error: 'an Idempotency-Key is needed' }];
  const body = await json(request);
  console.log(`${request.url} ${JSON.stringify(body)}${answers.has(key) ? ' again' : ''}`);
  if (answers.has(key)) return answers.get(key);
  answers.set(key, request.url === '/refunds' ? refund(body) : charge(body));
  // In both cases the money has moved, but the caller does not learn of it yet.
  if (body.card === 'flaky') return [503, { error: 'something went wrong' }];
  if (body.card === 'slow') await sleep(10_000);
  return answers.get(key);
}

createServer(async (request, response) => {
  const [status, body] = await answer(request).catch((error) => [400, { error: error.message }]);
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}).listen(PORT, '127.0.0.1', () => console.log(`Taking payments on port ${PORT}`));
