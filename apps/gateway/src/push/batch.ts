// What followers are sent. It is encoded once for each protocol, however many get it.
import type { Envelope } from '@keelson/riap';
import { stringifyJson, type WorkerEvent } from '@keelson/types';

export interface Frame {
  data: Buffer;
  binary: boolean;
}

export class Batch {
  #text: Buffer | undefined;
  #frames: Frame[] | undefined;

  constructor(
    private readonly makeText: () => string,
    private readonly makeMessages: () => (string | Buffer)[],
  ) {}

  /** As server-sent events. */
  get text(): Buffer {
    return (this.#text ??= Buffer.from(this.makeText()));
  }

  /** As a WebSocket's messages. */
  get frames(): Frame[] {
    return (this.#frames ??= this.makeMessages().map((each) =>
      typeof each === 'string'
        ? { data: Buffer.from(each), binary: false }
        : { data: each, binary: true },
    ));
  }
}

type Notice = Omit<WorkerEvent, 'id'> & { id?: undefined };

export function eventBatch(events: (WorkerEvent | Notice)[]): Batch {
  const text = ({ id, event, data }: WorkerEvent | Notice): string =>
    (id === undefined ? '' : `id: ${id}\n`) +
    `event: ${event.replace(/[\r\n]/g, encodeURIComponent)}\ndata: ${stringifyJson(data)}\n\n`;
  return new Batch(
    () => events.map(text).join(''),
    () => events.map((each) => stringifyJson(each)),
  );
}

export function errorBatch([status, detail]: Envelope): Batch {
  return eventBatch([{ event: 'keelson.error', data: { status, detail } }]);
}

/** With an id, a browser says so when it reconnects. */
export function bodyBatch(id: number, body: string | Buffer): Batch {
  const lines = (): string =>
    typeof body === 'string' ? body.replace(/\r\n?|\n/g, '\ndata: ') : body.toString('base64');
  return new Batch(
    () => `id: ${id}\ndata: ${lines()}\n\n`,
    () => [body],
  );
}

/** Gives an `EventSource` an id to resume after before it has had an event. It fires none. */
export function positionBatch(id: number): Batch {
  return new Batch(
    () => `id: ${id}\n\n`,
    () => [],
  );
}
