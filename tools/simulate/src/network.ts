// Core NATS, with messages that are lost, late and repeated.
import type { Message, Network } from '@keelson/routing';
import type { Process } from './process';
import type { World } from './world';

export const MAX_LATE_MS = 8_000;

const NOTHING = new Uint8Array();

interface Subscription {
  process: Process;
  onMessage?(message: Message): void;
}

export class Broker {
  /** By subject. One that ends in `*` is kept without it. */
  readonly #subscriptions = new Map<string, Set<Subscription>>();
  #inboxes = 0;

  constructor(private readonly world: World) {}

  connect(process: Process): Network {
    const { timeline } = this.world;
    /** When its last message arrives. Only a late one comes out of order. */
    let lastMs = 0;
    const inbox = (): string => `inbox.${++this.#inboxes}`;

    const publish: Network['publish'] = (subject, text, reply) => {
      if (!process.step() || !process.isConnected) return;
      lastMs = Math.max(lastMs, timeline.nowMs + this.world.latencyMs());
      const data = typeof text === 'string' ? Buffer.from(text) : text;
      const isHeard = this.#send(process, lastMs, { subject, reply, data, noResponders: false });
      if (isHeard || !reply) return;
      this.#send(process, lastMs, { subject: reply, data: NOTHING, noResponders: true });
    };

    const subscribe: Network['subscribe'] = (subject, onMessage) => {
      const key = subject.replace(/\*$/, '');
      const subscription: Subscription = { process, onMessage };
      const all = this.#subscriptions.get(key) ?? new Set();
      this.#subscriptions.set(key, all.add(subscription));
      return () => {
        subscription.onMessage = undefined;
        all.delete(subscription);
      };
    };

    return {
      get connected() {
        return process.isConnected;
      },
      maxMessageBytes: 1024 * 1024,
      subject: (...tokens) => tokens.join('.'),
      inbox,
      publish,
      subscribe,
      ask: (subject, data, timeoutMs) =>
        new Promise((resolve) => {
          const reply = inbox();
          const end: typeof resolve = (answer) => (unsubscribe(), cancel(), resolve(answer));
          const unsubscribe = subscribe(reply, (each) =>
            end(each.noResponders ? 'no-responders' : each.data),
          );
          const cancel = process.after(timeoutMs, () => end('silence'));
          publish(subject, data, reply);
        }),
      onReconnect(listener) {
        process.onReconnect.add(listener);
        return () => void process.onReconnect.delete(listener);
      },
    };
  }

  /** Whether anyone listens. */
  #send(from: Process, atMs: number, message: Message): boolean {
    const { world } = this;
    const { timeline, dice } = world;
    const { subject } = message;
    const all =
      this.#subscriptions.get(subject) ??
      this.#subscriptions.get(subject.slice(0, subject.lastIndexOf('.') + 1));
    const isRenewal = subject.startsWith('leases.') || subject.startsWith('reports.');
    let isHeard = false;
    for (const subscription of all ?? []) {
      const to = subscription.process;
      if (!to.isAlive) all!.delete(subscription);
      if (!to.isAlive || !to.isConnected) continue;
      isHeard = true;
      const isSplit = Math.max(from.machine.splitMs, to.machine.splitMs) > timeline.nowMs;
      if (isRenewal && isSplit && from.machine.splitMs !== to.machine.splitMs) continue;

      const deliver = (lateMs: number): unknown =>
        to.after(atMs - timeline.nowMs + lateMs, () => subscription.onMessage?.(message));
      // Renewals are most of all messages, and one of them matters little, so few are struck.
      if (isRenewal && !dice.chance(0.3)) {
        deliver(0);
        continue;
      }
      const way = `${from.name} to ${to.name}`;
      if (world.strikes('lost message', way)) continue;
      deliver(world.strikes('late message', way) ? dice.between(0, MAX_LATE_MS) : 0);
      if (world.strikes('repeated message', way)) deliver(dice.between(0, MAX_LATE_MS));
    }
    return isHeard;
  }
}
