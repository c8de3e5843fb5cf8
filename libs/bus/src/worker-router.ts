// Routing, over a real connection.
import { RiapError, toEnvelope, type Envelope, type RiapRequest } from '@keelson/riap';
import { Router, workerOf, type Network } from '@keelson/routing';
import { systemClock, systemRandom, type Limits } from '@keelson/types';
import { createInbox } from '@nats-io/transport-node';
import type { Bus } from './bus';
import { isNoResponders, NoAnswerError } from './requester';

export function networkOf(bus: Bus): Network {
  const { connection, requester } = bus;
  return {
    get connected() {
      return requester.connected;
    },
    get maxMessageBytes() {
      return connection.info?.max_payload ?? Infinity;
    },
    subject: bus.subjects.internal,
    inbox: () => createInbox(bus.options.inboxPrefix),
    publish(subject, data, reply) {
      if (!connection.isClosed()) connection.publish(subject, data, { reply });
    },
    subscribe(subject, onMessage) {
      const subscription = connection.subscribe(subject, {
        callback(error, message) {
          if (error) return;
          const { subject, reply, data } = message;
          onMessage({ subject, reply, data, noResponders: isNoResponders(message) });
        },
      });
      return () => subscription.unsubscribe();
    },
    ask: (subject, data, timeoutMs) =>
      requester.request(subject, data, timeoutMs).then(
        (message) => message.data,
        (error: unknown) =>
          error instanceof NoAnswerError && error.reason === 'no-responders'
            ? 'no-responders'
            : 'silence',
      ),
    onReconnect: bus.onReconnect,
  };
}

export class WorkerRouter extends Router {
  constructor(
    private readonly bus: Bus,
    limits: Limits,
  ) {
    super(networkOf(bus), systemClock, systemRandom, limits);
  }

  /** Sends any request: straight to the owner if it is for one worker, else to its subject. */
  async request(request: RiapRequest): Promise<Envelope> {
    try {
      const worker = workerOf(request);
      if (worker !== undefined) return await this.toOwner(worker, request);
      return await this.bus.request(request, { timeoutMs: this.timeoutMs(request) });
    } catch (error) {
      if (error instanceof RiapError) return toEnvelope(error);
      throw error;
    }
  }
}
