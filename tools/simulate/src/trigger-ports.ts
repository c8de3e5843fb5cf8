// What a gateway's triggers run on: a user's stream, the table of places, and the gateways' reports.
import { REPORT_MS, type GatewayReport, type Place } from '@keelson/api';
import type { Key, UserMessage } from '@keelson/bus';
import type { TriggerPorts } from '@keelson/gateway/triggers';
import { ignoreConflict, StoreError } from '@keelson/journal';
import { decodeJson } from '@keelson/types';
import { pino } from 'pino';
import { Process } from './process';
import { connectStore } from './store';
import type { Gateway, System } from './system';
import type { World } from './world';

const REPORTS = 'reports.gateways';
const MAX_SET_BACK_MS = 60_000;
const MAX_BEHIND_MS = 500;
const MAX_MESSAGES_BEHIND = 20;

export const subjectOfPlace = (key: Key): string => `places/${key.join('/')}`;

export class UserStream {
  readonly messages: UserMessage[] = [];
  readonly listeners = new Set<() => void>();
  /** Its leader, whose clock gives each message its time. */
  readonly leader: Process;

  constructor(private readonly world: World) {
    this.leader = new Process(world, 'the stream');
  }

  publish(subject: string, text: string): number {
    const { world, messages, leader } = this;
    if (world.strikes('stream clock set back', leader.name))
      leader.machine.skewMs -= world.dice.between(0, MAX_SET_BACK_MS);
    const [sequence, time] = [messages.length + 1, new Date(leader.clock.now()).toISOString()];
    messages.push({ subject, sequence, time, headers: {}, data: Buffer.from(text) });
    world.note(`message ${sequence} is published to ${subject}: ${text}`);
    for (const hear of this.listeners) hear();
    return sequence;
  }
}

/** All but what is deployed, and the way to workers. */
export function connectTriggers(
  { world, disk, shape }: System,
  { name, process, network }: Gateway,
  stream: UserStream,
): Omit<TriggerPorts, 'deployments' | 'router'> {
  const { dice, timeline } = world;
  const store = connectStore(process, disk);
  const report: GatewayReport = { id: name, revision: 0, runsTriggers: true };
  process.clock.every(REPORT_MS, () => network.publish(REPORTS, JSON.stringify(report)));

  /** Once in a gateway's life, a former leader that has just thawed may answer it for a while. */
  let behind: { untilMs: number; length: number } | undefined;
  const read = <Result>(serve: (messages: UserMessage[]) => Result): Promise<Result> =>
    store.read(() => {
      const { messages } = stream;
      if (!behind && world.strikes('stream read from the past', name)) {
        const length = Math.max(0, messages.length - dice.between(0, MAX_MESSAGES_BEHIND));
        behind = { untilMs: timeline.nowMs + dice.between(0, MAX_BEHIND_MS), length };
      }
      const isBehind = behind && behind.untilMs > timeline.nowMs;
      return serve(isBehind ? messages.slice(0, behind!.length) : messages);
    });

  async function replace(key: Key, place: Place | undefined, revision: number): Promise<boolean> {
    const data = Buffer.from(JSON.stringify(place));
    const appending = store.subject(subjectOfPlace(key)).append(data, revision);
    return (await appending.catch(ignoreConflict)) !== undefined;
  }

  function onLogged(line: string): void {
    const { msg, err } = JSON.parse(line) as { msg: string; err?: { type: string; stack: string } };
    if (!process.isAlive) return;
    world.note(`${name} logs: ${msg}`);
    if (err && err.type !== StoreError.name) world.fail(`${name} logged a fault: ${err.stack}`);
  }

  return {
    id: name,
    limits: shape.limits,
    clock: process.clock,
    random: dice,
    log: pino({}, { write: onLogged }),
    count() {},
    budget: {
      open() {
        throw new Error('A script of one small call holds nothing');
      },
    },
    onReport: (listener) => network.subscribe(REPORTS, ({ data }) => listener(decodeJson(data))),
    places: {
      async get(key) {
        const message = await store.subject(subjectOfPlace(key)).last();
        return message && { value: decodeJson(message.data), revision: message.sequence };
      },
      create: (key, place) => replace(key, place, 0),
      replace,
    },
    streams: {
      describe: () =>
        read((messages) => ({
          created: '2030-01-01T00:00:00Z',
          retention: 'limits',
          first: messages[0],
          lastSequence: messages.length,
        })),
      next(_, filter, from) {
        const pattern = new RegExp(`^${filter.replaceAll('*', '[^.]+')}$`);
        return read((all) =>
          all.find((each) => each.sequence >= from && pattern.test(each.subject)),
        );
      },
      onNext(_, listener) {
        const stop = (): void => void stream.listeners.delete(hear);
        const hear = (): void => {
          if (!process.isConnected || world.strikes('lost message', `the stream to ${name}`))
            return;
          stop();
          process.after(world.latencyMs(), listener);
        };
        stream.listeners.add(hear);
        return stop;
      },
    },
  };
}
