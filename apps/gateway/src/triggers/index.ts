// Triggers on real ports.
import { setTimeout as sleep } from 'node:timers/promises';
import { bindPlaces, rolloutSubjects } from '@keelson/api';
import { decodeJson, describeStream, networkOf, nextUserMessage, type Bus } from '@keelson/bus';
import { systemClock, systemRandom } from '@keelson/types';
import { Counter } from 'prom-client';
import type { Gateway, Listener } from '../context';
import type { UserStreams } from './ports';
import { shareTriggers } from './share';

/** A call that takes longer is found again, under its key, by whoever goes on. */
const CLOSE_MS = 2_000;

export async function openTriggers(gateway: Gateway): Promise<Listener> {
  const { bus } = gateway;
  const deliveries = new Counter({
    name: 'keelson_trigger_deliveries_total',
    help: "Tries to deliver a trigger's messages and runs",
    labelNames: ['api', 'trigger', 'outcome'],
    registers: [gateway.metrics],
  });
  const stop = shareTriggers({
    ...gateway,
    clock: systemClock,
    hasClockShift: gateway.options.hasClockShift,
    random: systemRandom,
    places: bindPlaces(bus),
    streams: streamsOf(bus),
    onReport: (listener) =>
      networkOf(bus).subscribe(rolloutSubjects(bus).report, ({ data }) =>
        listener(decodeJson(data)),
      ),
    count: ({ api, name }, outcome) => deliveries.inc({ api: api.id, trigger: name, outcome }),
  });
  return {
    endpoints: {},
    close: () => Promise.race([stop(), sleep(CLOSE_MS, undefined, { ref: false })]),
  };
}

function streamsOf(bus: Bus): UserStreams {
  return {
    async describe(stream) {
      const info = await describeStream(bus, stream);
      if (!info) return undefined;
      const { messages, first_seq, first_ts, last_seq } = info.state;
      const first = messages > 0 ? { sequence: first_seq, time: first_ts } : undefined;
      return {
        created: info.created,
        retention: info.config.retention,
        first,
        lastSequence: last_seq,
      };
    },
    next: (stream, filter, sequence) => nextUserMessage(bus, stream, filter, sequence),
    onNext(filter, listener) {
      const subscription = bus.connection.subscribe(filter, {
        max: 1,
        callback: (error) => void (error || listener()),
      });
      return () => subscription.unsubscribe();
    },
  };
}
