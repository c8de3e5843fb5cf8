// How one thread's workers reach others: requests that only engines send, and only engines answer.
import type { Address, Message } from '@keelson/journal';
import { toEnvelope, type Envelope, type RiapRequest } from '@keelson/riap';
import { Router, STALE_AFTER_MS, type InvokeArgs } from '@keelson/routing';
import type { JsonObject, Limits } from '@keelson/types';
import { retryLater } from '../errors';
import type { Ports } from '../ports';

interface FromWorker {
  from: Address;
  /** When the sender last knew that it was its worker's owner. */
  provenAt: number;
}

/** Answered with the number of the last message that the receiver has journaled. */
export interface Parcel extends FromWorker {
  component: string;
  worker: string;
  messages: Message[];
  /** How many the sender has left, for all receivers. */
  unsent: number;
}

export interface Question extends FromWorker {
  call: InvokeArgs;
  number: number;
  /** The workers that wait for the sender, the first of them first. */
  chain: Address[];
}

/** A call that a worker has made, and waits for. */
export interface Wait {
  from: Address;
  to: Address;
  number: number;
}

export class Post {
  #router: Router | undefined;
  #isStopped = false;

  constructor(
    private readonly ports: Pick<Ports, 'network' | 'clock' | 'random'>,
    private readonly limits: Limits,
  ) {}

  deliver(parcel: Parcel): Promise<Envelope> {
    return this.toOwner(parcel.worker, {
      action: 'deliver',
      uri: '/',
      args: parcel as unknown as JsonObject,
    });
  }

  ask(question: Question, traceparent?: string): Promise<Envelope> {
    const args = question as unknown as JsonObject;
    return this.toOwner(question.call.worker, { action: 'ask', uri: '/', args, traceparent });
  }

  /** Answered with what the receiver waits for in turn, or with `null`. */
  follow(wait: Wait): Promise<Envelope> {
    const args = wait as unknown as JsonObject;
    return this.toOwner(wait.to.worker, { action: 'follow', uri: '/', args });
  }

  /** What is under way is answered with 503. The next owner sends it again. */
  stop(): void {
    this.#isStopped = true;
    this.#router?.stop();
  }

  /** It never rejects. */
  readonly toOwner = async (worker: string, request: RiapRequest): Promise<Envelope> => {
    if (this.#isStopped) return [503, 'The executor is stopping'];
    const { network, clock, random } = this.ports;
    this.#router ??= new Router(network, clock, random, this.limits);
    return this.#router.toOwner(worker, request).catch((error: unknown) => toEnvelope(error));
  };
}

/** A sender that was frozen may send what its successor has long since delivered. */
export function requireRecent({ provenAt }: FromWorker, now: number): void {
  if (now > provenAt + STALE_AFTER_MS)
    throw retryLater("The message is too old by its receiver's clock");
}
