// What a guest prints during one call.
import { StringDecoder } from 'node:string_decoder';
import type { Run, Output } from './contract';
import { failure, maxResultBytes, theLimit, type GuestLimits } from './failure';
import { describePanic, ENGINE_PANIC } from './last-words';

const TAIL_BYTES = 2048;
const MAX_PANIC_BYTES = 1024 * 1024;
/** The first lines go out one by one; a flood goes out in pieces of this size. */
const PROMPT_LINES = 256;
const BATCH_LENGTH = 16_384;
/** What a log entry counts for besides its text, so that empty ones are bounded too. */
const LOG_OVERHEAD_BYTES = 32;

type Stream = 'stdout' | 'stderr';

export class Printer {
  /** Whether stdout, where it is the result, holds the end of a line. */
  hasLine = false;
  private readonly captured: Uint8Array[] = [];
  private capturedBytes = 0;
  private printedBytes = 0;
  private tail: Uint8Array | undefined;
  /** From the start of a JavaScript engine's panic. It is held back, to be put in other words. */
  private panic: { chunks: Uint8Array[]; sizeBytes: number } | undefined;
  private readonly decoders: Partial<Record<Stream, StringDecoder>> = {};
  private unsent: Output | undefined;
  private sent = 0;
  private readonly listener: Run['onOutput'];

  constructor(
    private readonly call: Pick<Run, 'convention' | 'mode' | 'onOutput'>,
    private readonly limits: GuestLimits,
  ) {
    this.listener = call.mode === 'live' ? call.onOutput : undefined;
  }

  /** Under the stdio conventions. */
  get stdout(): string {
    return Buffer.concat(this.captured).toString();
  }

  /** The end of stderr, where a panic leaves its message. */
  get stderrTail(): string {
    if (this.panic) return Buffer.concat(this.panic.chunks).toString().trim();
    return this.tail ? Buffer.from(this.tail).toString().trim() : '';
  }

  write(source: Stream, bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    if (source === 'stdout' && this.call.convention !== 'component') return this.capture(bytes);
    this.count(bytes.length);
    if (source === 'stderr' && this.holdsBack(bytes)) return;
    if (!this.listener) return;
    const text = (this.decoders[source] ??= new StringDecoder()).write(bytes);
    if (this.unsent?.source !== source) this.flush();
    const unsent = (this.unsent ??= { source, text: '' });
    unsent.text += text;
    const prompt = this.sent < PROMPT_LINES && text.endsWith('\n');
    if (prompt || unsent.text.length >= BATCH_LENGTH) this.flush();
  }

  log(level: Output['level'], text: string): void {
    this.count(Buffer.byteLength(text) + LOG_OVERHEAD_BYTES);
    this.flush();
    this.listener?.({ source: 'log', level, text });
  }

  flush(): void {
    const { unsent } = this;
    this.unsent = undefined;
    if (!unsent?.text) return;
    this.sent++;
    this.listener?.(unsent);
  }

  /** The call has ended. */
  close(): void {
    this.flush();
    if (this.panic) this.listener?.({ source: 'stderr', text: describePanic(this.stderrTail) });
  }

  /** Notes what goes to stderr, and tells whether it is part of a panic. */
  private holdsBack(bytes: Uint8Array): boolean {
    if (this.panic) {
      this.panic.sizeBytes += bytes.length;
      if (this.panic.sizeBytes <= MAX_PANIC_BYTES) this.panic.chunks.push(bytes);
      return true;
    }
    const seen = Buffer.concat(this.tail ? [this.tail, bytes] : [bytes]);
    this.tail = Buffer.from(seen.subarray(-TAIL_BYTES));
    const header = seen.includes('panicked at') && ENGINE_PANIC.exec(seen.toString('latin1'));
    if (!header) return false;
    this.panic = { chunks: [seen.subarray(header.index)], sizeBytes: seen.length };
    // The header may have come in several writes.
    const earlier = seen.length - bytes.length - header.index;
    if (earlier > 0 && this.unsent) this.unsent.text = this.unsent.text.slice(0, -earlier);
    return true;
  }

  private capture(bytes: Uint8Array): void {
    this.capturedBytes += bytes.length;
    if (this.capturedBytes > maxResultBytes(this.limits, this.call.mode)) {
      throw failure(
        'size',
        `The result on stdout is over ${theLimit(this.limits, 'payloadBytes')}`,
      );
    }
    this.hasLine ||= bytes.includes(0x0a);
    this.captured.push(bytes);
  }

  /** Replay prints nothing, so a limit that has since been lowered does not fail it. */
  private count(sizeBytes: number): void {
    this.printedBytes += sizeBytes;
    if (this.printedBytes <= this.limits.outputBytes || this.call.mode === 'replay') return;
    throw failure('size', `The call printed more than ${theLimit(this.limits, 'outputBytes')}`);
  }
}
