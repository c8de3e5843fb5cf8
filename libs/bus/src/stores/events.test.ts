import { eventually, startLocalNats } from '@keelson/testing';
import {
  appendMessage,
  connectBus,
  eventSubject,
  jetstreamApi,
  networkOf,
  openEventStream,
  storedEventSubject,
} from '../index';

let nats, bus;

beforeAll(async () => {
  nats = await startLocalNats();
  bus = await connectBus({ servers: [nats.url], prefix: 'shop.eu' }, 'test');
  await openEventStream(bus, 60_000);
});

afterAll(async () => {
  await bus.close();
  await nats.stop();
});

test('only the events that are stored are repeated', async () => {
  const { stream, subject } = eventSubject(bus, 'room', 'a.b');
  expect([stream, subject]).toEqual(['shop_eu-events', 'shop.eu.events.room.a%2Eb']);
  const heard = [];
  bus.connection.subscribe(storedEventSubject(networkOf(bus), 'room', 'a.b'), {
    callback: (_, message) => heard.push(message.string()),
  });
  const sequence = await appendMessage(bus, subject, 'first', 0);
  await expect(appendMessage(bus, subject, 'refused', 0)).rejects.toThrow('wrong last sequence');
  await appendMessage(bus, subject, 'second', sequence);
  await eventually(() => expect(heard).toEqual(['first', 'second']));
});

test.each([
  [1_000, 1e9],
  [1, 1e8],
  [86_400_000, 864e11],
])('a lifetime of %d ms applies at the next start', async (lifetimeMs, nanos) => {
  await openEventStream(bus, lifetimeMs);
  const { config } = await jetstreamApi(bus, 'STREAM.INFO.shop_eu-events', {});
  expect(config.max_age).toBe(nanos);
});
