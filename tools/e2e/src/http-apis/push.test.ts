import { readFile } from 'node:fs/promises';
import { connectBus, eventSubject, jetstreamApi, purgeSubject, readMessage } from '@keelson/bus';
import { connect } from '@keelson/client';
import { buildGuest, eventually, freePort, startKeelson } from '@keelson/testing';
import { jetstream } from '@nats-io/jetstream';
import { SignJWT } from 'jose';
import { findBrowser, isBrowserRequired, launchBrowser, NO_BROWSER } from '../browser';
import { send } from './fixture';
import { closeFollowers, openSocket, openStream } from './followers';

const SECRET = 'a-secret-of-at-least-thirty-two-bytes';
const PAGE = 'https://page.example';
const SOURCE = `
id: chat
version: '1'
routes:
  - method: get
    path: /rooms/{room}/events
    events: &room { component: room, workerName: '\${request.path.room}' }
    onMessage: { <<: *room, functionName: post, functionParams: ['\${request.body}'] }
  - method: get
    path: /rooms/{room}
    live: true
    binding: { <<: *room, functionName: all }
  - method: get
    path: /rooms/{room}/text
    live: true
    binding:
      <<: *room
      functionName: size
      response: '\${ if worker.response == 0 then {status: 404, body: "Empty"} else {headers: {Content-Type: "text/plain"}, body: "size\\n\\nid: \${worker.response}"} }'
  - method: get
    path: /pointed/{room}
    live: true
    binding:
      component: room
      script: |
        let count = instance(request.path.room).size();
        instance("\${request.path.room}-\${count}").all()
  - method: get
    path: /roll
    live: true
    auth: &auth { secret: ${SECRET} }
    binding: { component: room, script: 'instance("dice").roll()' }
  - method: get
    path: /mine
    auth: *auth
    cors: { allowOrigin: ['${PAGE}'] }
    events: { component: room, workerName: '\${request.auth.sub}' }
  - method: get
    path: /page
    binding: { response: '\${ {headers: {Content-Type: "text/html"}, body: "<title>Chat</title>"} }' }
`;

let wasm, keelson, client, bus, http, admin;
const room = (name) => client.worker('room', name);
const post = async (name, ...texts) => {
  for (const text of texts) await room(name).call('post', text);
};
const manage = (operation, worker, args = {}) =>
  client.call(`/lifecycle/${operation}`, { component: 'room', worker, ...args }, { confirm: true });
const deploy = (source) => client.call('/definitions/deploy', { source, file: 'api.yaml' });
const posted = (id, text) => ({ id, event: 'posted', data: { text } });
const asEvents = (messages) =>
  messages.map(({ id, event, data }) => ({ id: id && Number(id), event, data: JSON.parse(data) }));
const ids = (messages) => messages.map(({ id }) => Number(id));
const range = (first, last) => Array.from({ length: last - first + 1 }, (_, at) => first + at);
const shows = (stream, body) =>
  eventually(() => expect(stream.messages.at(-1)?.data).toBe(JSON.stringify(body)));
const tokenOf = (sub, expiry = '1h') =>
  new SignJWT({ sub })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime(expiry)
    .sign(Buffer.from(SECRET));
const held = async (way) => {
  const metrics = await (await fetch(`${admin}/metrics`)).text();
  return Number(new RegExp(`held_requests{[^}]*way="${way}".*} (\\d+)`).exec(metrics)[1]);
};
const isStored = (name, id) =>
  eventually(async () => {
    const { stream, subject } = eventSubject(bus, 'room', name);
    const last = await readMessage(bus, stream, { last_by_subj: subject });
    expect(JSON.parse(last.data).id).toBe(id);
  });

beforeAll(async () => {
  wasm = await readFile(await buildGuest('room'));
  // The ports stay, so that clients find the server again after a restart.
  const args = [
    '--log-level',
    'debug',
    '--limit-follower-bytes',
    '1MiB',
    '--limit-followers',
    '50',
  ];
  for (const name of ['http', 'admin', 'nats'])
    args.push(`--${name}-port`, String(await freePort()));
  keelson = await startKeelson({ args });
  ({ http, admin } = keelson.endpoints);
  client = await connect(admin);
  bus = await connectBus({ servers: [keelson.endpoints.nats] }, 'test');
  await client.upload('/registry/add', { name: 'room', wasm });
  await deploy(SOURCE);
});

afterEach(closeFollowers);

afterAll(async () => {
  await client?.close();
  await bus?.close();
  await keelson?.stop();
});

describe('a definition', () => {
  const route = (keys) => `id: bad\nversion: '1'\nroutes: [{ method: get, path: /bad, ${keys} }]`;
  const events = 'events: { component: room, workerName: a }';
  const calling = (name) => `{ component: room, workerName: a, functionName: ${name} }`;

  test.each([
    [
      route(`live: true, binding: { component: room, script: 'instance("a").post("b")' }`),
      '`post` is not one',
    ],
    [route(`live: true, binding: { response: fixed }`), 'nothing to follow'],
    [route(`live: true, ${events}`), '`live` is for a route with a `binding`'],
    [route(`binding: ${calling('all')}, ${events}`), 'not both'],
    [route(`binding: ${calling('all')}, onMessage: ${calling('all')}`), 'a route with `events`'],
    [route(`${events}, onMessage: ${calling('pots')}`), 'pots'],
    [route(`${events}, onMessage: { component: absent, script: '1' }`), 'absent'],
    [route('events: { component: room }'), 'workerName'],
    [route(`events: { component: room, workerName: '\${request.body.name}' }`), 'no body'],
    [route(events).replace('get', 'post'), 'followed with GET'],
  ])('is refused (%#)', async (source, words) => {
    await expect(deploy(source)).rejects.toMatchObject({
      status: 400,
      message: expect.stringContaining(words),
    });
  });

  test('survives an export and an import', async () => {
    const before = await client.call('/definitions/get', { id: 'chat' });
    const document = await client.call('/definitions/export', { id: 'chat' });
    const { content } = document.paths['/rooms/{room}'].get.responses[200];
    expect(Object.keys(content)).toEqual(['application/json', 'text/event-stream']);
    await client.call('/definitions/import', { source: JSON.stringify(document) });
    expect(await client.call('/definitions/get', { id: 'chat' })).toEqual(before);
  });
});

describe('events', () => {
  test('start from now, or after an id, and a failed call has none', async () => {
    const url = `${http}/rooms/a.b/events`;
    await post('a.b', 'one', 'two');
    const [now, all, resumed] = await Promise.all([
      openStream(url),
      openStream(`${url}?after=0`),
      openStream(`${url}?after=0`, { 'last-event-id': '1' }),
    ]);
    await eventually(() => expect(now.lastId).toBe('2'));
    await expect(post('a.b', 'fail')).rejects.toMatchObject({ status: 500 });
    await post('a.b', 'three\n\nid: 9');
    expect(asEvents(await now.until(1))).toEqual([posted(3, 'three\n\nid: 9')]);
    expect(ids(await all.until(3))).toEqual([1, 2, 3]);
    expect(ids(await resumed.until(2))).toEqual([2, 3]);
    expect((await openStream(`${url}?after=-1`)).refusal).toContain(
      "`after` must be an event's id",
    );
    expect((await openStream(`${http}/rooms/${'x'.repeat(9000)}/events`)).response.statusCode).toBe(
      400,
    );
    expect((await send(http, 'HEAD /rooms/a.b/events')).headers['content-type']).toBe(
      'text/event-stream',
    );
  });

  test('have no gap and no repeat for those who join while they flow', async () => {
    const followers = [];
    for (let round = 0; round < 12; round++) {
      await Promise.all(['busy', 'other'].map((name) => room(name).call('flood', 50, 1)));
      const after = Math.floor((round * 50 * ((round % 4) + 1)) / 4);
      const open = round % 2 ? openStream : openSocket;
      followers.push([after, open(`${http}/rooms/busy/events?after=${after}`)]);
    }
    for (const [after, follower] of followers) {
      expect(ids(await (await follower).until(600 - after))).toEqual(range(after + 1, 600));
    }
  });

  test('that are no longer kept are told of', async () => {
    const url = `${http}/rooms/old/events?after=1`;
    const gap = (first, last) => ({ id: last, event: 'keelson.gap', data: { first, last } });
    const { stream, subject } = eventSubject(bus, 'room', 'old');
    await post('old', 'a', 'b', 'c', 'd');
    await isStored('old', 4);
    await jetstreamApi(bus, `STREAM.PURGE.${stream}`, { filter: subject, keep: 1 });
    expect(await (await openSocket(url)).until(2)).toEqual([gap(2, 3), posted(4, 'd')]);
    await purgeSubject(bus, stream, subject);
    const late = await openStream(url);
    await late.until(1);
    await post('old', 'e');
    expect(asEvents(await late.until(2))).toEqual([gap(2, 4), posted(5, 'e')]);
  });

  test('count from 1 again after a delete, and followers are told', async () => {
    const url = `${http}/rooms/gone/events`;
    const reset = { id: 0, event: 'keelson.reset', data: {} };
    await post('gone', 'a', 'b');
    const present = await openSocket(`${url}?after=0`);
    const iterator = room('gone').events({ after: 1 });
    expect((await iterator.next()).value).toEqual(posted(2, 'b'));
    await present.until(2);
    await manage('delete', 'gone');
    await post('gone', 'x', 'y', 'z');
    const anew = [reset, posted(1, 'x'), posted(2, 'y'), posted(3, 'z')];
    expect((await present.until(6)).slice(2)).toEqual(anew);
    expect(await (await openSocket(`${url}?after=4`)).until(4)).toEqual(anew);
    for (const event of anew) expect((await iterator.next()).value).toEqual(event);
  });

  test('of a worker that is deleted while they flow do not hide those of the next', async () => {
    const { messages } = await openSocket(`${http}/rooms/cut/events`);
    await room('cut').call('flood', 100, 1);
    await manage('delete', 'cut');
    await post('cut', 'a', 'b');
    await eventually(() => expect(messages.slice(-2)).toEqual([posted(1, 'a'), posted(2, 'b')]));
    const old = messages.filter(({ event }) => event === 'flood');
    expect(ids(old)).toEqual(range(1, old.length));
  });

  test('of a call that deletes its worker reach those who are waiting', async () => {
    await post('closing', 'a');
    const { until } = await openSocket(`${http}/rooms/closing/events`);
    const args = { component: 'room', worker: 'closing', after: 1, wait_ms: 10_000 };
    const waiting = client.call('/lifecycle/events', args);
    // By the end of this shorter wait, the first has begun.
    await client.call('/lifecycle/events', { ...args, wait_ms: 500 });
    await room('closing').call('close');
    expect(ids((await waiting).events)).toEqual([2, 3]);
    expect(ids(await until(3))).toEqual([2, 3, 0]);
  });

  test('do not create their worker', async () => {
    await openStream(`${http}/rooms/unborn/events`);
    await shows(await openStream(`${http}/rooms/unborn`), []);
    await expect(manage('get', 'unborn')).rejects.toMatchObject({ status: 404 });
  });

  test('reach a plain consumer, each once and in order', async () => {
    await post('indexed', 'a', 'b');
    const consumer = await jetstream(bus.connection).consumers.get('keelson-events', {
      filter_subjects: 'keelson.events.room.indexed',
    });
    const seen = [];
    for await (const message of await consumer.fetch({ max_messages: 2 }))
      seen.push(message.json());
    expect(seen).toEqual([posted(1, 'a'), posted(2, 'b')]);
  });

  test('reach the CLI', async () => {
    await post('shown', 'a', 'b');
    const running = keelson.spawnCli([
      'worker',
      'events',
      '-c',
      'room',
      '-w',
      'shown',
      '--after',
      '1',
    ]);
    await eventually(() => expect(running.output.stderr).toContain('Following'));
    await post('shown', '\u001b[2J');
    const lines = '2  posted  {"text":"b"}\n3  posted  {"text":"\\u001b[2J"}\n';
    await eventually(() => expect(running.output.stdout).toBe(lines)).finally(running.kill);
  });
});

describe('a WebSocket', () => {
  test('has its messages run in order, and hears of those that fail', async () => {
    const { socket, until } = await openSocket(`${http}/rooms/talk/events`);
    const texts = range(1, 40).map(String);
    for (const text of [...texts, '"quoted"', '{"a":1}', 'fail', 'last']) socket.send(text);
    const messages = await until(44);
    expect(messages.filter(({ id }) => id).map(({ data }) => data.text)).toEqual([
      ...texts,
      'quoted',
      '{"a":1}',
      'last',
    ]);
    expect(messages.filter(({ id }) => !id)).toEqual([
      { event: 'keelson.error', data: { status: 500, detail: 'The call failed in the worker' } },
    ]);
  });

  test('is closed if it talks to a route that takes no messages', async () => {
    const { socket, closed } = await openSocket(`${http}/rooms/talk`);
    socket.send('hello');
    expect(await closed).toBe(1003);
    await expect(openSocket(`${http}/page`)).rejects.toThrow('404');
  });
});

describe('a live read', () => {
  test('is sent again after calls, reverts and deletes, and is otherwise a plain GET', async () => {
    const stream = await openStream(`${http}/rooms/cart`);
    const { until } = await openSocket(`${http}/rooms/cart`);
    const steps = [
      [() => post('cart', 'a'), ['a']],
      [
        () =>
          room('cart')
            .call('flood', 1, 1)
            .then(() => post('cart', 'b')),
        ['a', 'b'],
      ],
      [() => manage('revert', 'cart', { calls: 1 }), ['a']],
      [() => manage('delete', 'cart'), []],
    ];
    for (const [change, body] of steps) await change().then(() => shows(stream, body));
    expect(await until(5)).toEqual([[], ...steps.map(([, body]) => body)]);
    expect(await send(http, 'GET /rooms/cart')).toMatchObject({
      json: [],
      headers: { vary: 'Accept' },
    });
  });

  test('merges fast changes, and ends on the last', async () => {
    const stream = await openStream(`${http}/rooms/fast`);
    await Promise.all(range(1, 100).map(() => post('fast', 'x')));
    await shows(stream, Array(100).fill('x'));
    expect(stream.messages.length).toBeLessThan(100);
  });

  test('follows the workers that its script read last', async () => {
    const stream = await openStream(`${http}/pointed/index`);
    await post('index-0', 'first');
    await shows(stream, ['first']);
    await post('index', 'turn');
    await shows(stream, []);
    await post('index-1', 'second');
    await shows(stream, ['second']);
  });

  test("keeps a text's lines, and tells of a status that is no success", async () => {
    const url = `${http}/rooms/lines/text`;
    expect(await openStream(url)).toMatchObject({
      response: { statusCode: 404 },
      refusal: '"Empty"',
    });
    await post('lines', 'a');
    const stream = await openStream(url);
    await manage('delete', 'lines');
    expect(await stream.until(2)).toEqual([
      { id: '1', data: 'size\n\nid: 1' },
      { event: 'keelson.error', data: '{"status":404,"detail":"Empty"}' },
    ]);
  });

  test('is evaluated again when its worker is updated', async () => {
    await post('dice', 'create');
    const stream = await openStream(`${http}/roll?access_token=${await tokenOf('eve')}`);
    const { version } = await client.upload('/registry/update', {
      name: 'room',
      wasm,
      env: { A: 'b' },
    });
    await manage('update', 'dice', { target_version: version });
    expect(ids(await stream.until(2))).toEqual([1, 2]);
  });

  test('is evaluated once for the same credentials, and apart for others', async () => {
    const [ann, bob] = [await tokenOf('ann'), await tokenOf('bob')];
    const streams = [
      await openStream(`${http}/roll`, { authorization: `Bearer ${ann}`, 'x-request-id': '1' }),
      await openStream(`${http}/roll`, { authorization: `Bearer ${ann}`, 'x-request-id': '2' }),
      await openStream(`${http}/roll?access_token=${bob}`),
    ];
    await post('dice', 'shake');
    const [one, same, other] = await Promise.all(
      streams.map(async (each) => (await each.until(2))[1].data),
    );
    expect(same).toBe(one);
    expect(other).not.toBe(one);
  });
});

describe('a connection', () => {
  test('takes a token in three ways, none of which is logged', async () => {
    const [url, token] = [`${http}/mine`, await tokenOf('cy')];
    const cookie = `keelson_token=${token}`;
    expect((await openStream(url)).response.statusCode).toBe(401);
    await expect(openSocket(`${url}?access_token=wrong`)).rejects.toThrow('401');
    const followers = [
      await openStream(url, { authorization: `Bearer ${token}`, origin: PAGE }),
      await openStream(url, { cookie }),
      await openSocket(`${url}?access_token=${token}`, { origin: PAGE }),
    ];
    expect(followers[0].response.headers['access-control-allow-origin']).toBe(PAGE);
    await post('cy', 'secret');
    for (const each of followers) expect(ids(await each.until(1))).toEqual([1]);
    expect(keelson.logs()).toContain('GET /mine');
    expect(keelson.logs()).not.toContain(token.split('.')[2]);
    // That page may call, but not with the visitor's cookies.
    await expect(openSocket(url, { cookie, origin: PAGE })).rejects.toThrow('401');
    await expect(openSocket(url, { cookie, origin: 'https://other.example' })).rejects.toThrow(
      '403',
    );
    await expect(openSocket(`${http}/rooms/a`, { origin: PAGE })).rejects.toThrow('403');
  });

  test('ends when its token expires', async () => {
    const url = `${http}/mine?access_token=${await tokenOf('dee', '3s')}`;
    const [stream, socket] = await Promise.all([openStream(url), openSocket(url)]);
    expect(await socket.closed).toBe(1008);
    await stream.ended;
    expect(asEvents(stream.messages)).toMatchObject([
      { event: 'keelson.error', data: { status: 401 } },
    ]);
    expect((await openStream(url)).response.statusCode).toBe(401);
  });

  test('that does not read is dropped, and the others get everything', async () => {
    const url = `${http}/rooms/heavy/events`;
    const [slow, quick] = [await openStream(url), await openStream(url)];
    slow.response.pause();
    await eventually(async () => expect(await held('followers')).toBe(2));
    let count = 0;
    while ((await held('followers')) === 2 && count < 200) {
      await room('heavy').call('flood', 4, 200_000);
      await quick.until((count += 4));
    }
    expect(await held('followers')).toBe(1);
    expect(ids(quick.messages)).toEqual(range(1, count));
    // What is kept can be far more than the bound, and comes at the reader's pace.
    expect(ids(await (await openStream(`${url}?after=0`)).until(count))).toEqual(range(1, count));
  });

  test('past the limit is refused, in a way that a browser tries again', async () => {
    const url = `${http}/rooms/crowd`;
    await eventually(async () => expect(await held('followers')).toBe(0));
    await Promise.all(range(1, 50).map(() => openStream(url)));
    expect((await openStream(url)).refusal).toContain('the limit is 50 followers');
    const again = await openStream(url, { 'last-event-id': '1' });
    await again.ended;
    expect(asEvents(again.messages)).toMatchObject([{ data: { status: 503 } }]);
    closeFollowers();
    await eventually(async () =>
      expect([await held('followers'), await held('feeds')]).toEqual([0, 0]),
    );
  });

  test('ends when its API is deployed again, and when the gateway stops', async () => {
    const url = `${http}/rooms/ending/events`;
    const replaced = await openSocket(url);
    await deploy(SOURCE.replace("'1'", "'2'"));
    expect(await replaced.closed).toBe(1012);
    const [stream, socket] = [await openStream(url), await openSocket(url)];
    expect(await keelson.kill('up', 'SIGTERM')).toMatchObject([{ code: 0 }]);
    expect(await socket.closed).toBe(1001);
    await stream.ended;
    await keelson.restart();
  });
});

test('followers keep their connections, and miss nothing, when the executor is killed', async () => {
  const apart = await startKeelson({ separate: true });
  const own = await connect(apart.endpoints.admin);
  try {
    await own.upload('/registry/add', { name: 'room', wasm });
    await own.call('/definitions/deploy', { source: SOURCE });
    const url = `${apart.endpoints.http}/rooms/moved`;
    const [events, live] = [await openStream(`${url}/events`), await openStream(url)];
    const worker = own.worker('room', 'moved');
    await worker.call('flood', 300, 1);
    await Promise.all([apart.restart('worker-executor'), worker.call('post', 'last')]);
    expect(ids(await events.until(301))).toEqual(range(1, 301));
    await shows(live, ['last']);
  } finally {
    await own.close();
    await apart.stop();
  }
});

if (findBrowser() || isBrowserRequired) describe('a browser', inBrowser);
else process.stderr.write(`\nWARNING: ${NO_BROWSER}\n\n`);

function inBrowser() {
  let browser;
  beforeAll(async () => (browser = await launchBrowser()));
  afterAll(() => browser?.close());

  test('misses nothing and sees nothing twice when the server is killed in mid-conversation', async () => {
    await post('quiet', 'before');
    const page = await browser.newPage();
    await page.goto(`${http}/page`);
    await page.evaluate(`{
      window.seen = { events: [], socket: [], quiet: [], live: null };
      const sources = ['lobby/events', 'quiet/events', 'lobby'].map((path) => new EventSource('/rooms/' + path));
      sources[0].addEventListener('posted', ({ data }) => seen.events.push(JSON.parse(data).text));
      sources[1].addEventListener('posted', ({ data }) => seen.quiet.push(JSON.parse(data).text));
      sources[2].onmessage = ({ data }) => (seen.live = JSON.parse(data));
      let after = 0;
      (function connect() {
        window.socket = new WebSocket('/rooms/lobby/events?after=' + after);
        socket.onclose = () => setTimeout(connect, 200);
        socket.onmessage = ({ data }) => {
          const event = JSON.parse(data);
          after = event.id;
          seen.socket.push(event.data.text);
        };
      })();
      window.isOpen = () => [...sources, socket].every((each) => each.readyState === 1);
    }`);
    const isOpen = () => eventually(async () => expect(await page.evaluate('isOpen()')).toBe(true));
    await isOpen();
    const [stopping, iterated] = [new AbortController(), []];
    const iterating = (async () => {
      for await (const { data } of room('lobby').events({ after: 0, signal: stopping.signal }))
        iterated.push(data.text);
    })();

    await page.evaluate(`socket.send('hello')`);
    await eventually(() => expect(iterated).toEqual(['hello']));
    const texts = range(1, 40).map(String);
    await post('lobby', ...texts.slice(0, 20));
    const talking = Promise.all([
      post('lobby', ...texts.slice(20)),
      keelson.kill().then(() => post('quiet', 'meanwhile')),
    ]);
    await eventually(async () => expect(await page.evaluate('isOpen()')).toBe(false));
    await keelson.restart();
    await talking;
    await isOpen();
    await page.evaluate(`socket.send('goodbye')`);

    const all = ['hello', ...texts, 'goodbye'];
    const expected = { events: all, socket: all, live: all, quiet: ['meanwhile'] };
    await eventually(async () => expect(await page.evaluate('seen')).toEqual(expected));
    await eventually(() => expect(iterated).toEqual(all));
    stopping.abort();
    await iterating;
  });

  test('shows events in the console, as text', async () => {
    await post('watched', 'first');
    const page = await browser.newPage();
    await page.goto(`${admin}/#/workers/room/watched`);
    const log = page.getByRole('log', { name: 'Emitted events' });
    await eventually(async () => expect(await log.innerText()).toContain('first'));
    await post('watched', '<b>second</b>');
    await eventually(async () =>
      expect(await log.innerText()).toMatch(
        /^2\s+posted {"text":"<b>second<\/b>"}\s+1\s+posted {"text":"first"}$/,
      ),
    );
  });
}
