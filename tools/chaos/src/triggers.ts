// What clients publish for the triggers, and what must have come of that and of the `cron`.
import { isDeepStrictEqual } from 'node:util';
import type { TriggerInfo } from '@keelson/api';
import { nextUserMessage, type Bus, type UserMessage } from '@keelson/bus';
import type { Client } from '@keelson/client';
import { eventually } from '@keelson/testing';
import { API, INBOX, PAIR, SCHEDULED, STREAM } from './api';
import type { Caller } from './caller';
import { readOplog } from './remains';

const SUBJECTS = ['orders.pair', ...[1, 2, 3].map((number) => `orders.single.inbox-${number}`)];
/** So that faults meet a trigger that has messages waiting. */
const LONGEST_BURST = 10;
const UNFIT = '{"value":';

/** Whether a message was stored need not be known, as the stream tells that at the end. */
export async function publish(caller: Caller): Promise<void> {
  const { random, ways } = caller;
  const subject = random.pick(SUBJECTS);
  const burst = Array.from({ length: random.between(1, LONGEST_BURST) }, () =>
    random.between(1, 8) === 1 ? UNFIT : JSON.stringify({ value: caller.unique() }),
  );
  await Promise.all(burst.map((text) => caller.ask(() => ways.publish(subject, text))));
}

/** Call it when nothing more is published. Gives what the triggers have counted. */
export async function checkTriggers(
  client: Client,
  bus: Bus,
  onFailure: (message: string) => void,
): Promise<Record<string, number>> {
  const tally: Record<string, number> = {};
  const infoOf = async (name: string): Promise<TriggerInfo> => {
    const all = await client.call<TriggerInfo[]>('/definitions/triggers', { id: API });
    return all.find((each) => each.name === name)!;
  };
  const callsOf = async (worker: string): Promise<{ value: string; time: string }[]> =>
    (await readOplog(client, INBOX, worker))
      .filter(({ type }) => type === 'call')
      .map(({ params, time }) => ({ value: (params as string[])[0]!, time }));

  async function checkStream(name: string, filter: string): Promise<void> {
    const messages = await eventually(() => Array.fromAsync(messagesOf(bus, filter)));
    const unfit = messages.filter(({ data }) => String(data) === UNFIT);
    const info = await eventually(async () => {
      const info = await infoOf(name);
      demand(`the place of \`${name}\``, info.sequence, messages.at(-1)?.sequence ?? 0);
      return info;
    });
    const fitting = messages.filter((each) => !unfit.includes(each));
    for (const [subject, own] of Map.groupBy(fitting, ({ subject }) => subject)) {
      const values = own.map(({ data }) => (JSON.parse(String(data)) as { value: string }).value);
      for (const worker of name === 'pair' ? PAIR : subject.split('.').slice(-1)) {
        const ran = (await callsOf(worker)).map(({ value }) => value);
        demand(`what ${worker} got`, ran, values);
      }
    }
    const counts = [info.delivered, info.set_aside];
    demand(`what \`${name}\` delivered and set aside`, counts, [fitting.length, unfit.length]);
    tally[`${name}: delivered`] = info.delivered;
    tally[`${name}: set aside`] = info.set_aside;
  }

  async function checkCron(): Promise<void> {
    const sinceMs = Date.now();
    const runs = await eventually(async () => {
      const runs = await callsOf(SCHEDULED);
      if (!(Date.parse(runs.at(-1)!.value) > sinceMs)) throw new Error('the cron fires no more');
      demand('the runs that the cron counts', (await infoOf('cron')).delivered, runs.length);
      return runs;
    });
    for (const [at, { value, time }] of runs.entries()) {
      if (Date.parse(time) < Date.parse(value)) onFailure(`${value} ran early, at ${time}`);
      // All processes share one clock.
      const before = runs[at - 1];
      if (before && Date.parse(value) <= Date.parse(before.time))
        onFailure(`${value} ran, though it had passed when ${before.value} did`);
    }
    tally['cron: delivered'] = runs.length;
  }

  const checks = [
    checkStream('single', 'orders.single.*'),
    checkStream('pair', 'orders.pair'),
    checkCron(),
  ];
  await Promise.all(checks.map((each) => each.catch((error: Error) => onFailure(error.message))));
  return tally;
}

async function* messagesOf(bus: Bus, filter: string): AsyncGenerator<UserMessage> {
  for (let from = 1, message; (message = await nextUserMessage(bus, STREAM, filter, from));) {
    yield message;
    from = message.sequence + 1;
  }
}

function demand(what: string, found: unknown, wanted: unknown): void {
  if (!isDeepStrictEqual(found, wanted))
    throw new Error(`${what}: ${String(found)}, and not ${String(wanted)}`);
}
