// What one run of a call sends, schedules and emits. It only checks and gathers: all of it takes
// effect with the call's entry, or never.
import type { Address, Call, Effect, Sent, Timer } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { checkWorkerName } from '@keelson/routing';
import {
  formatBytes,
  PeerError,
  shorten,
  stringifyJson,
  ValueError,
  valueBytes,
  type Addressed,
  type ComponentInterface,
  type Json,
  type JsonObject,
  type Peers,
  type Timing,
} from '@keelson/types';
import type { Code } from '../guest/code';
import { isReadRequest, readCall } from '../guest/values';
import { weigh } from '../ledger/outbox';
import type { Worker } from '../worker/worker';
import { addressOf, requireOutboxRoom, timerOf } from './sending';

/** Makes a call that its guest waits for. */
export type Ask = (
  find: () => Promise<Address>,
  message: Addressed,
  recording: JsonObject[],
  ordinal: number,
  ended: AbortSignal,
) => Promise<Json>;

const MAX_EVENT_NAME_LENGTH = 200;
/** Room in a message for an event's id and name. */
const EVENT_HEADER_BYTES = 2048;

export class Gathering implements Peers {
  /** Only ever added to. */
  readonly effects: Effect[];
  #receivers: Map<string, Promise<[Address, Code]>> | undefined;
  #sizeBytes = 0;

  constructor(
    private readonly worker: Worker,
    private readonly code: Code,
    private readonly cause: Pick<Call, 'traceparent'>,
    private readonly ask: Ask,
    /** Those that it had gathered before it was resumed. */
    earlier: Effect[] = [],
    /** Those of the calls before it in a transaction. */
    private readonly pending: Effect[] = [],
  ) {
    this.effects = [...earlier];
  }

  async interfaceOf(
    receiver: Pick<Addressed, 'component' | 'worker'>,
  ): Promise<ComponentInterface> {
    return (await this.#find(receiver).catch(blameGuest))[1].exports;
  }

  async send(message: Addressed, timing: Timing): Promise<string> {
    const { worker, cause } = this;
    try {
      const [to, code] = await this.#find(message);
      const args = { ...message, component: to.id };
      const call = readCall(code, args);
      if (isReadRequest(code, args))
        throw new PeerError(`\`${call.function}\` is a read, so sending it would do nothing`);
      const id = worker.ports.random.uuid();
      const sent: Sent = {
        id,
        to,
        ...call,
        retries: timing.retries ?? 0,
        traceparent: cause.traceparent,
      };
      const timer = timerOf(sent, timing, worker.clock.now());
      this.#add(timer ? { type: 'schedule', timer } : { type: 'send', sent }, weigh(sent));
      return id;
    } catch (error) {
      return blameGuest(error);
    }
  }

  cancel(id: string): boolean {
    let timer: Timer | undefined = this.worker.ledger.outbox?.timers.get(id);
    for (const effect of [...this.pending, ...this.effects]) {
      if ('timer' in effect && effect.timer.id === id)
        timer = effect.type === 'schedule' ? effect.timer : undefined;
    }
    if (timer) this.effects.push({ type: 'cancel', timer });
    return timer !== undefined;
  }

  emit(event: string, data: Json): void {
    if (
      event.length > MAX_EVENT_NAME_LENGTH ||
      !/^\P{Cc}+$/u.test(event) ||
      !event.isWellFormed()
    ) {
      throw new PeerError(
        `The name of an event is 1 to ${MAX_EVENT_NAME_LENGTH} characters, and none of them a control character`,
      );
    }
    const maxBytes = this.worker.ports.store.maxMessageBytes - EVENT_HEADER_BYTES;
    if (maxBytes > 0 && Buffer.byteLength(stringifyJson(data)) > maxBytes)
      throw new PeerError(`The event is over the ${formatBytes(maxBytes)} that NATS takes`);
    try {
      this.#add({ type: 'emit', event, data }, valueBytes(data));
    } catch (error) {
      blameGuest(error);
    }
  }

  deleteSelf(): void {
    this.effects.push({ type: 'delete' });
  }

  call(
    message: Addressed,
    recording: JsonObject[],
    ordinal: number,
    ended: AbortSignal,
  ): Promise<Json> {
    const find = async (): Promise<Address> => (await this.#find(message).catch(blameGuest))[0];
    return this.ask(find, message, recording, ordinal, ended);
  }

  #add(effect: Effect, sizeBytes: number): void {
    const { payloadBytes } = this.worker.limits;
    if (this.#sizeBytes + sizeBytes > payloadBytes)
      throw new PeerError(
        `What one call sends and emits is limited to ${formatBytes(payloadBytes)}`,
      );
    requireOutboxRoom(this.worker, effect, this.pending.length + this.effects.length);
    this.#sizeBytes += sizeBytes;
    this.effects.push(effect);
  }

  /** A worker of its own component is taken to be on the caller's version. */
  async #find(receiver: Pick<Addressed, 'component' | 'worker'>): Promise<[Address, Code]> {
    const { worker, code } = this;
    const { component: name = worker.component.name } = receiver;
    checkWorkerName(receiver.worker, worker.limits);
    if (name === worker.component.name) return [addressOf(worker.component, receiver.worker), code];
    if (!code.settings.allowCalls?.includes(name)) {
      throw new PeerError(
        `\`${worker.component.name}\` may not call \`${shorten(name)}\`; add that to its allowCalls (--allow-call)`,
      );
    }
    this.#receivers ??= new Map();
    if (!this.#receivers.has(name)) this.#receivers.set(name, this.#load(name));
    const [address, theirs] = await this.#receivers.get(name)!;
    return [{ ...address, worker: receiver.worker }, theirs];
  }

  async #load(name: string): Promise<[Address, Code]> {
    const { components } = this.worker.ports;
    const component = await components.find(name);
    const code = await components.code(component, components.deployOf(component)?.version);
    return [addressOf(component, ''), code];
  }
}

/** A mistake is the guest's to hear of. A failure of the store is not. */
function blameGuest(error: unknown): never {
  const isMistake =
    error instanceof ValueError || (error instanceof RiapError && error.status < 500);
  throw isMistake ? new PeerError(error.message) : error;
}

/** For a call that is only tried, and so can wait for no other. */
export function gatherer(
  worker: Worker,
  code: Code,
  call: Call,
  during: string,
  pending?: Effect[],
): () => Gathering {
  const refuse: Ask = () =>
    Promise.reject(new RiapError(412, `The call waits for another worker, which ${during} cannot`));
  return () => new Gathering(worker, code, call, refuse, [], pending);
}
