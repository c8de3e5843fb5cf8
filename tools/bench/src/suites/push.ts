// Followers of events and live reads, on a gateway in a process of its own.
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { connect as connectTcp, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '@keelson/client';
import { buildGuest, startKeelson, type Keelson } from '@keelson/testing';
import { openHttpConnection } from '../http-connection';
import type { Options } from '../options';
import { figure, printTable, progress } from '../report';
import { residentMib } from '../resident';
import { median, percentile } from '../statistics';

const FOLLOWERS = 10_000;
const CONNECTING_AT_ONCE = 100;
const SETTLE_MS = 3_000;
/** Calls are further apart than a live read's evaluations, so that none is merged. */
const PAUSE_MS = 25;
const CROWD_PAUSE_MS = 500;
const REACH_TIMEOUT_MS = 60_000;

const STREAM = 'accept: text/event-stream';
const SOCKET = [
  'connection: upgrade',
  'upgrade: websocket',
  'sec-websocket-version: 13',
  `sec-websocket-key: ${Buffer.alloc(16).toString('base64')}`,
].join('\r\n');
const KINDS = [
  { label: 'Events, server-sent', path: 'events', headers: STREAM },
  { label: 'Events, WebSocket', path: 'events', headers: SOCKET },
  { label: 'Live read, server-sent', path: 'size', headers: STREAM },
];
type Kind = (typeof KINDS)[number];

/** Both, as a gateway that is busy with followers can be late with the answer too. */
type Delays = Record<'fromAnswer' | 'fromCall', number[]>;

interface Crowd {
  sockets: Socket[];
  /** Set while a call is out: the text that tells of it, and who is still to get that. */
  awaited?: { text: string; left: number; resolve(atMs: number): void };
}

export async function push({ size, rounds }: Options): Promise<void> {
  const count = Math.min(FOLLOWERS, size);
  const keelson = await startKeelson({ separate: true });
  const single = [['', 'Median, ms', 'p99, ms']];
  const many = [['', 'Workers', 'Memory for each, KB', 'Last reached, ms', 'From the call, ms']];
  try {
    await deployRoom(keelson);
    for (const [at, kind] of KINDS.entries()) {
      progress(kind.label);
      for (const workers of [1, count]) {
        await keelson.restart('gateway');
        const name = `room-${at}-${workers}`;
        // This also warms the gateway, before its memory is first taken.
        const { fromAnswer: delays } = await withCrowd(keelson, kind, [`${name}-alone`], (crowd) =>
          measure(keelson, kind, crowd, `${name}-alone`, 1, 100 * rounds, PAUSE_MS),
        );
        if (workers === 1)
          single.push([kind.label, figure(median(delays)), figure(percentile(delays, 0.99))]);

        const beforeMib = residentMib(keelson.pid('gateway'));
        const rooms = Array.from({ length: count }, (_, each) => `${name}-${each % workers}`);
        await withCrowd(keelson, kind, rooms, async (crowd) => {
          await sleep(SETTLE_MS);
          const eachKb =
            ((residentMib(keelson.pid('gateway')) - beforeMib) * 2 ** 20) / 1000 / count;
          const { fromAnswer, fromCall } = await measure(
            keelson,
            kind,
            crowd,
            rooms[0]!,
            count / workers,
            3 * rounds,
            CROWD_PAUSE_MS,
          );
          many.push([
            kind.label,
            workers.toLocaleString('en-US'),
            ...[eachKb, median(fromAnswer), median(fromCall)].map(figure),
          ]);
        });
      }
    }
  } finally {
    await keelson.stop();
  }
  printTable("One follower, from the call's answer", single);
  printTable(`${figure(count)} followers on one gateway, from the call's answer`, many);
}

async function deployRoom({ endpoints }: Keelson): Promise<void> {
  const room = { component: 'room', workerName: '${request.path.room}' };
  const post = { ...room, functionName: 'post', functionParams: ['${request.body}'] };
  const routes = [
    { method: 'post', path: '/{room}', binding: post },
    { method: 'get', path: '/{room}/events', events: room },
    { method: 'get', path: '/{room}/size', live: true, binding: { ...room, functionName: 'size' } },
  ];
  const client = await connect(endpoints.admin);
  try {
    await client.upload('/registry/add', {
      name: 'room',
      wasm: await readFile(await buildGuest('room')),
    });
    await client.call('/definitions/deploy', {
      source: JSON.stringify({ id: 'rooms', version: '1', routes }),
    });
  } finally {
    await client.close();
  }
}

/** A bare socket follows each of `rooms`, as the load shares its cores with what it measures. */
async function withCrowd<Result>(
  { endpoints }: Keelson,
  { path, headers }: Kind,
  rooms: string[],
  work: (crowd: Crowd) => Promise<Result>,
): Promise<Result> {
  const { hostname, port, host } = new URL(endpoints.http);
  const crowd: Crowd = { sockets: [] };
  function hear(text: string): void {
    const { awaited } = crowd;
    if (awaited && text.includes(awaited.text) && --awaited.left === 0)
      awaited.resolve(performance.now());
  }
  async function follow(room: string): Promise<void> {
    const socket = connectTcp({ host: hostname, port: Number(port) }).setEncoding('latin1');
    crowd.sockets.push(socket);
    socket.write(`GET /${room}/${path} HTTP/1.1\r\nhost: ${host}\r\n${headers}\r\n\r\n`);
    const [answer] = (await once(socket, 'data')) as [string];
    if (!/^HTTP\/1.1 (?:101|200)/.test(answer))
      throw new Error(`A follower was refused: ${answer}`);
    socket.on('data', hear);
  }
  try {
    for (let at = 0; at < rooms.length; at += CONNECTING_AT_ONCE) {
      await Promise.all(rooms.slice(at, at + CONNECTING_AT_ONCE).map(follow));
    }
    return await work(crowd);
  } finally {
    for (const socket of crowd.sockets) socket.resetAndDestroy();
  }
}

/** For each call to a new room, the time until the last follower has heard of it. */
async function measure(
  { endpoints }: Keelson,
  { path }: Kind,
  crowd: Crowd,
  room: string,
  followers: number,
  calls: number,
  pauseMs: number,
): Promise<Delays> {
  const caller = await openHttpConnection(endpoints.http);
  const delays: Delays = { fromAnswer: [], fromCall: [] };
  for (let call = 1; call <= calls; call++) {
    const { promise, resolve, reject } = Promise.withResolvers<number>();
    const text = path === 'events' ? `"line ${call}"` : `data: ${call}\n`;
    const timer = setTimeout(reject, REACH_TIMEOUT_MS, new Error('Not every follower was reached'));
    crowd.awaited = { text, left: followers, resolve };
    const calledMs = performance.now();
    await caller.post(`/${room}`, `"line ${call}"`);
    const answeredMs = performance.now();
    const reachedMs = await promise;
    delays.fromAnswer.push(Math.max(0, reachedMs - answeredMs));
    delays.fromCall.push(reachedMs - calledMs);
    clearTimeout(timer);
    await sleep(pauseMs);
  }
  caller.close();
  return delays;
}
