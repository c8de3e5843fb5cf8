import { RiapError } from '@keelson/riap';
import { formatBytes } from '@keelson/types';
import { createInbox, type Msg, type MsgHdrs, type NatsConnection } from '@nats-io/transport-node';

/** No answer came. Only `no-responders` means for certain that nothing was done. */
export class NoAnswerError extends RiapError {
  override name = 'NoAnswerError';

  constructor(
    readonly reason: 'no-responders' | 'timeout' | 'disconnected',
    message: string,
  ) {
    super(reason === 'timeout' ? 504 : 503, message);
  }
}

interface Pending {
  subject: string;
  resolve(message: Msg): void;
  reject(error: Error): void;
  timer: NodeJS.Timeout;
}

/** Request and reply over one inbox. That of nats.js captures stack traces for every request. */
export class Requester {
  readonly #inbox: string;
  readonly #pending = new Map<string, Pending>();
  #sequence = 0;
  #connected = true;

  constructor(
    private readonly connection: NatsConnection,
    inboxPrefix?: string,
  ) {
    this.#inbox = createInbox(inboxPrefix);
    connection.subscribe(`${this.#inbox}.*`, {
      callback: (error, message) => {
        const pending = error ? undefined : this.#take(message.subject);
        if (!pending) return;
        if (!isNoResponders(message)) pending.resolve(message);
        else
          pending.reject(new NoAnswerError('no-responders', `Nothing serves ${pending.subject}`));
      },
    });
  }

  get connected(): boolean {
    return this.#connected;
  }

  /** Replies do not outlive a connection, so those still awaited fail at once. */
  set connected(connected: boolean) {
    this.#connected = connected;
    if (!connected) for (const reply of this.#pending.keys()) this.#take(reply)?.reject(lost());
  }

  request(
    subject: string,
    data: Uint8Array | string,
    timeoutMs: number,
    headers?: MsgHdrs,
  ): Promise<Msg> {
    return new Promise((resolve, reject) => {
      if (!this.#connected) throw lost();
      const reply = `${this.#inbox}.${(this.#sequence++).toString(36)}`;
      this.connection.publish(subject, fitPayload(this.connection, data), { reply, headers });
      const timer = setTimeout(this.#expire, timeoutMs, reply, timeoutMs);
      this.#pending.set(reply, { subject, resolve, reject, timer });
    });
  }

  readonly #expire = (reply: string, timeoutMs: number): void => {
    const pending = this.#take(reply);
    pending?.reject(
      new NoAnswerError('timeout', `No answer on ${pending.subject} within ${timeoutMs / 1000} s`),
    );
  };

  #take(reply: string): Pending | undefined {
    const pending = this.#pending.get(reply);
    this.#pending.delete(reply);
    clearTimeout(pending?.timer);
    return pending;
  }
}

function lost(): NoAnswerError {
  return new NoAnswerError('disconnected', 'The connection to NATS is down');
}

export function isNoResponders(message: Msg): boolean {
  return message.data.length === 0 && message.headers?.code === 503;
}

/** The bytes to publish; a 413 if the server would not take them. */
export function fitPayload(connection: NatsConnection, data: Uint8Array | string): Uint8Array {
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  const maxBytes = connection.info?.max_payload ?? Infinity;
  if (bytes.length <= maxBytes) return bytes;
  throw new RiapError(
    413,
    `A message of ${formatBytes(bytes.length)} is over the NATS server's max_payload of ${formatBytes(maxBytes)}`,
  );
}
