import { Lane } from './lane';

test('a lane holds messages back while 16 MiB are unread, and keeps their order', async () => {
  const [sent, probes] = [[], []];
  const network = {
    connected: true,
    publish: (_subject, _body, reply) => sent.push(reply),
    ask: () => new Promise((resolve) => probes.push(resolve)),
  };
  const lane = new Lane(network, 'thread');
  for (const reply of 'abcdefg') lane.send(new Uint8Array(4 * 2 ** 20), reply);
  lane.withdraw('f');
  expect(sent.join('')).toBe('abcd');
  await probes[1]();
  expect(sent.join('')).toBe('abcdeg');
});
