// Everything that a stream leads to is in memory, so only an event loop's stdin ever waits.
import { failure, maxResultBytes, theLimit } from '../failure';
import { FileError, getFile, readFile, writeFile } from './files';
import type { Host } from './host';
import { err, methods, waiting, type HostInterface, type Tagged } from './interface';
import { pollable, stdinIsOpen, waitForAny } from './poll';
import type { Condition, InputStream, OutputStream, StreamError } from './resources';

/** The most that one read gives and that `check-write` permits. */
const CHUNK_BYTES = 1024 * 1024;
const NO_BYTES = new Uint8Array(0);
const CLOSED = err({ tag: 'closed' });

function failed(error: Omit<StreamError, 'kind'>): Tagged {
  return err({ tag: 'last-operation-failed', val: { kind: 'error', ...error } });
}

/** Gives `undefined` at the end of the stream. */
function take(host: Host, stream: InputStream, wanted: bigint): Uint8Array | undefined {
  const length = Math.min(CHUNK_BYTES, Number(wanted));
  if (stream.kind === 'stdin') {
    const { turn } = host;
    if (!turn.stdin?.length) return stdinIsOpen(host) ? NO_BYTES : undefined;
    const bytes = turn.stdin.subarray(0, length);
    turn.stdin = turn.stdin.subarray(length);
    return bytes;
  }
  const offset = stream.offset ?? 0;
  const rest =
    stream.kind === 'file-stream'
      ? readFile(getFile(host.state.files, stream.inode), offset, Math.max(1, length))
      : stream.bytes.subarray(offset);
  if (rest.length === 0) return undefined;
  stream.offset = offset + Math.min(length, rest.length);
  return rest.subarray(0, length);
}

function write(host: Host, stream: OutputStream, bytes: Uint8Array): Tagged | undefined {
  if (stream.kind === 'file-stream') {
    try {
      writeFile(host, stream.inode, stream.offset, bytes);
    } catch (error) {
      if (!(error instanceof FileError)) throw error;
      return failed({ message: error.code, fileCode: error.code });
    }
    if (stream.offset !== undefined) stream.offset += bytes.length;
  } else if (stream.kind === 'body-stream') {
    const { body } = stream;
    if (body.status !== 'open' || body.overflowed) return CLOSED;
    const { limits } = host.options;
    const maxBytes = body.isResult
      ? maxResultBytes(limits, host.turn.call.mode)
      : Math.min(body.declaredBytes ?? Infinity, limits.payloadBytes);
    if (body.sizeBytes + bytes.length > maxBytes) {
      if (body.isResult)
        throw failure('size', `The response is over ${theLimit(limits, 'payloadBytes')}`);
      body.overflowed = true;
      const message = `The body is over ${maxBytes} bytes`;
      return failed({ message, httpCode: 'HTTP-request-body-size' });
    }
    if (bytes.length > 0) body.chunks.push(bytes);
    body.sizeBytes += bytes.length;
    host.allocate(bytes.length + 128);
  } else host.turn.printer.write(stream.kind, bytes);
  return undefined;
}

function read(host: Host, self: InputStream, length: bigint): unknown {
  return take(host, self, length) ?? CLOSED;
}

function skip(host: Host, self: InputStream, length: bigint): unknown {
  const bytes = take(host, self, length);
  return bytes ? BigInt(bytes.length) : CLOSED;
}

function splice(host: Host, self: OutputStream, source: InputStream, length: bigint): unknown {
  const bytes = take(host, source, length);
  return bytes ? (write(host, self, Uint8Array.from(bytes)) ?? BigInt(bytes.length)) : CLOSED;
}

function writeZeroes(host: Host, self: OutputStream, length: bigint): unknown {
  if (length > CHUNK_BYTES) return failed({ message: 'More was written than was permitted' });
  return write(host, self, new Uint8Array(Number(length)));
}

function readable(stream: InputStream): Condition {
  return { on: stream.kind === 'stdin' ? 'stdin' : 'nothing' };
}

const whenReadable = (operation: typeof read): HostInterface[string] =>
  waiting({ params: ['i32', 'i64', 'i32'] }, (host, self: InputStream, length: bigint) =>
    length === 0n
      ? operation(host, self, length)
      : waitForAny(host, [readable(self)], () => operation(host, self, length)),
  );

export const streams: HostInterface = {
  ...methods('input-stream', {
    read,
    skip,
    'blocking-read': whenReadable(read),
    'blocking-skip': whenReadable(skip),
    subscribe: (_host, self: InputStream) => pollable(readable(self)),
  }),
  ...methods('output-stream', {
    'check-write': () => BigInt(CHUNK_BYTES),
    write,
    'blocking-write-and-flush': write,
    'write-zeroes': writeZeroes,
    'blocking-write-zeroes-and-flush': writeZeroes,
    flush: () => undefined,
    'blocking-flush': () => undefined,
    subscribe: () => pollable(),
    splice,
    'blocking-splice': waiting(
      { params: ['i32', 'i32', 'i64', 'i32'] },
      (host, self: OutputStream, source: InputStream, length: bigint) =>
        waitForAny(host, [readable(source)], () => splice(host, self, source, length)),
    ),
  }),
};

export const error: HostInterface = methods('error', {
  'to-debug-string': (_host, self: StreamError) => self.message,
});
