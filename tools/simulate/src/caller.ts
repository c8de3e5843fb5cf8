// A client of the system: the production retry loop, over connections to the gateways.
import { ConnectionError } from '@keelson/client';
import { withRetries, type Send } from '@keelson/client/retry';
import { toEnvelope, type Envelope, type RiapRequest } from '@keelson/riap';
import { Process } from './process';
import type { System } from './system';

const SILENCE_MS = 2_000;
const TIMEOUT_MS = 20_000;

/** Its failures come as envelopes too. */
export function connectCaller(system: System, name: string, retryMs: number): Send {
  const { world, gateways } = system;
  const { dice, timeline } = world;

  const send = (request: RiapRequest): Promise<Envelope> =>
    new Promise((resolve, reject) => {
      const gateway = dice.pick(gateways);
      const { process, callers } = gateway;
      const lose = (mayHaveRun = true): unknown =>
        timeline.after(1, () => reject(new ConnectionError('The connection was lost', mayHaveRun)));
      if (!process.isAlive) return lose(false);
      callers.add(lose);
      process.after(world.latencyMs(), () => {
        void gateway.answer(request).then((envelope) => {
          if (!process.step()) return;
          callers.delete(lose);
          if (world.strikes('lost message', `${gateway.name} to ${name}`)) lose();
          else timeline.after(world.latencyMs(), () => resolve(envelope));
        });
      });
    });

  const transport = { send, silenceMs: (unanswered: number) => SILENCE_MS * unanswered };
  const { clock } = new Process(world, name);
  const retrying = withRetries(transport, { retryMs, timeoutMs: TIMEOUT_MS }, clock, dice);
  return (request) => retrying(request).catch(toEnvelope);
}
