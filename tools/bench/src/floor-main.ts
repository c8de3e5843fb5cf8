// The least that Keelson's path can cost with stock clients: HTTP, a NATS request and a
// conditional JetStream append, with no WASM, Rib or checks. Run once as `front`, once as a store.
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import { jetstream, jetstreamManager } from '@nats-io/jetstream';
import { connect, type Msg } from '@nats-io/transport-node';

interface Counter {
  total: number;
  sequence: number;
  waiting: Msg[];
  writing: boolean;
}

const STREAMS = 16;
const TIMEOUT_MS = 30_000;

const [servers, role, port] = process.argv.slice(2);
const connection = await connect({ servers, noAsyncTraces: true });
Error.stackTraceLimit = 0;

if (role === 'front') serveHttp();
else await serveCounters(role === 'batched');

function serveHttp(): void {
  createServer((request, response) => {
    text(request)
      .then((body) =>
        connection.request(`add.${request.url!.slice(1)}`, body, { timeout: TIMEOUT_MS }),
      )
      .then(
        (reply) => response.end(reply.data),
        () => response.writeHead(503, { 'content-length': 0 }).end(),
      );
  }).listen(Number(port), '127.0.0.1');
}

async function serveCounters(batched: boolean): Promise<void> {
  const manager = await jetstreamManager(connection);
  for (let number = 0; number < STREAMS; number++) {
    await manager.streams.add({ name: `floor-${number}`, subjects: [`floor.${number}.*`] });
  }
  const client = jetstream(connection, { timeout: TIMEOUT_MS });
  const counters = new Map<string, Counter>();

  async function write(key: string, counter: Counter): Promise<void> {
    counter.writing = true;
    while (counter.waiting.length > 0) {
      const calls = counter.waiting.splice(0, batched ? Infinity : 1);
      const totals = calls.map((call) => (counter.total += Number(call.string())));
      const { seq } = await client.publish(
        `floor.${crc32(key) % STREAMS}.${key}`,
        JSON.stringify(totals),
        { expect: { lastSubjectSequence: counter.sequence } },
      );
      counter.sequence = seq;
      calls.forEach((call, at) => call.respond(String(totals[at])));
    }
    counter.writing = false;
  }

  connection.subscribe('add.*', {
    callback(_error, message) {
      const key = message.subject.slice('add.'.length);
      const counter = counters.get(key) ?? { total: 0, sequence: 0, waiting: [], writing: false };
      counters.set(key, counter);
      counter.waiting.push(message);
      if (!counter.writing) void write(key, counter);
    },
  });
}
