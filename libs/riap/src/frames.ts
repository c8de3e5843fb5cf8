// Riap on sockets and pipes: `j`, one line of JSON, CRLF; or the older `J<bytes>` CRLF JSON CRLF.
import { formatBytes } from '@keelson/types';
import { RiapError } from './envelope';

export type FrameForm = 'line' | 'sized';

export interface Frame {
  form: FrameForm;
  body: Buffer;
}

const CR = 0x0d;
const LF = 0x0a;
const LINE_MARK = 0x6a;
const SIZED_MARK = 0x4a;
const MAX_SIZE_LINE_BYTES = 20;

export function encodeFrame(json: string, form: FrameForm = 'line'): string {
  return form === 'line' ? `j${json}\r\n` : `J${Buffer.byteLength(json)}\r\n${json}\r\n`;
}

/** Splits a byte stream into frames, in time linear in its length however it is cut. */
export class FrameReader {
  /** That of the frame being read, or of the last one. */
  form: FrameForm = 'line';
  #state: 'between' | 'line' | 'size' | 'body' = 'between';
  #held: Buffer[] = [];
  #heldBytes = 0;
  #bodyBytes = 0;

  constructor(private readonly maxBytes: number) {}

  get heldBytes(): number {
    return this.#heldBytes;
  }

  get midFrame(): boolean {
    return this.#state !== 'between';
  }

  /** Throws a `RiapError` where the stream stops making sense; nothing after it can be read. */
  *read(chunk: Buffer): Generator<Frame> {
    for (let at = 0; at < chunk.length;) {
      if (this.#state === 'between') {
        this.#open(chunk[at++]!);
      } else if (this.#state === 'body') {
        const part = chunk.subarray(at, at + this.#bodyBytes - this.#heldBytes);
        at += part.length;
        this.#hold(part);
        if (this.#heldBytes === this.#bodyBytes) yield { form: 'sized', body: this.#take() };
      } else {
        const end = chunk.indexOf(LF, at);
        this.#hold(chunk.subarray(at, end === -1 ? undefined : end));
        if (end === -1) return;
        at = end + 1;
        if (this.#state === 'size') this.#readSize();
        else yield { form: 'line', body: this.#take() };
      }
    }
  }

  #open(mark: number): void {
    if (mark === CR || mark === LF) return;
    if (mark !== LINE_MARK && mark !== SIZED_MARK) {
      throw new RiapError(400, 'Not a Riap message: send `j`, one line of JSON, then CRLF');
    }
    this.form = mark === LINE_MARK ? 'line' : 'sized';
    this.#state = mark === LINE_MARK ? 'line' : 'size';
  }

  #readSize(): void {
    const size = /^([1-9]\d*)\r?$/.exec(this.#take().toString('latin1'));
    if (!size) throw badSize();
    this.#bodyBytes = Number(size[1]);
    if (this.#bodyBytes > this.maxBytes) throw this.#tooLarge();
    this.#state = 'body';
  }

  #hold(part: Buffer): void {
    this.#heldBytes += part.length;
    if (this.#state === 'size' && this.#heldBytes > MAX_SIZE_LINE_BYTES) throw badSize();
    if (this.#heldBytes > this.maxBytes + 1) throw this.#tooLarge();
    this.#held.push(part);
  }

  #take(): Buffer {
    const whole = Buffer.concat(this.#held.splice(0));
    this.#heldBytes = 0;
    this.#state = 'between';
    return whole;
  }

  #tooLarge(): RiapError {
    return new RiapError(413, `The message is over the limit of ${formatBytes(this.maxBytes)}`);
  }
}

function badSize(): RiapError {
  return new RiapError(400, 'After `J` comes the size of the JSON in bytes, then CRLF');
}
