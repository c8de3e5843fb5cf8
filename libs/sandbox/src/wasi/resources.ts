// The host's resources. All are plain data, and checkpoints hold them as they are: a stored format.

/** What a pollable waits for. */
export type Condition =
  | { on: 'nothing' }
  | { on: 'stdin' }
  | { on: 'clock'; deadlineNs: bigint }
  | { on: 'response'; request: Request };

export interface Pollable {
  kind: 'pollable';
  condition: Condition;
}

export interface FileStream {
  kind: 'file-stream';
  inode: number;
  /** Absent where it appends. */
  offset?: number;
}

export type InputStream =
  { kind: 'stdin' } | { kind: 'bytes-stream'; bytes: Uint8Array; offset: number } | FileStream;

export type OutputStream =
  { kind: 'stdout' | 'stderr' } | { kind: 'body-stream'; body: Body } | FileStream;

export interface StreamError {
  kind: 'error';
  message: string;
  fileCode?: string;
  httpCode?: string;
}

export interface DescriptorFlags {
  read?: boolean;
  write?: boolean;
  mutateDirectory?: boolean;
}

export interface Descriptor {
  kind: 'descriptor';
  inode: number;
  flags: DescriptorFlags;
}

export interface DirectoryStream {
  kind: 'directory-stream';
  /** Last first. */
  entries: { type: string; name: string }[];
}

/** Values are Latin-1. */
export type Header = [name: string, value: string];

export interface Fields {
  kind: 'fields';
  headers: Header[];
  frozen: boolean;
}

export interface Body {
  chunks: Uint8Array[];
  sizeBytes: number;
  /** From `Content-Length`. */
  declaredBytes?: number;
  status: 'open' | 'finished' | 'dropped';
  /** Whether a write was refused, so that it can never be whole. */
  overflowed?: boolean;
  /** Whether it is that of a handler's response. */
  isResult?: boolean;
}

export interface Timeouts {
  kind: 'request-options';
  connectNs?: bigint;
  firstByteNs?: bigint;
  betweenBytesNs?: bigint;
}

export interface Response {
  kind: 'response';
  status: number;
  headers: Header[];
  /** Absent once consumed. */
  bytes?: Uint8Array;
}

export interface Request {
  kind: 'request';
  method: string;
  scheme?: string;
  authority?: string;
  path?: string;
  headers: Header[];
  body?: Body;
  timeouts?: Timeouts;
  answer?: Response | { kind: 'failed'; code: string; detail?: string } | { kind: 'taken' };
  /** Whether the guest has dropped its means of getting the answer. */
  unwanted?: boolean;
}

export interface FutureResponse {
  kind: 'future-response';
  request: Request;
}

export interface OutgoingBody {
  kind: 'outgoing-body';
  body: Body;
  streamTaken: boolean;
}

export interface IncomingBody {
  kind: 'incoming-body';
  /** Absent once its stream is taken. */
  bytes?: Uint8Array;
}

export interface FutureTrailers {
  kind: 'future-trailers';
  taken: boolean;
}

export interface IncomingRequest extends Pick<
  Request,
  'method' | 'scheme' | 'authority' | 'path' | 'headers'
> {
  kind: 'incoming-request';
  /** Absent once consumed. */
  bytes?: Uint8Array;
}

export interface OutgoingResponse {
  kind: 'outgoing-response';
  status: number;
  headers: Header[];
  body?: Body;
}

export interface ResponseOutlet {
  kind: 'response-outlet';
  answer?: OutgoingResponse | { kind: 'failed'; reason: string };
}

export interface Bucket {
  kind: 'bucket';
  name: string;
}

/** A compare-and-swap that has begun. */
export interface Swap {
  kind: 'swap';
  bucket: Bucket;
  key: string;
  seen: Uint8Array | undefined;
}

export type Resource =
  | Pollable
  | InputStream
  | OutputStream
  | StreamError
  | Descriptor
  | DirectoryStream
  | Fields
  | Timeouts
  | Request
  | Response
  | FutureResponse
  | OutgoingBody
  | IncomingBody
  | FutureTrailers
  | IncomingRequest
  | OutgoingResponse
  | ResponseOutlet
  | Bucket
  | Swap
  | { kind: 'network' };

/** Roughly what an object costs besides its contents. */
const OVERHEAD_BYTES = 128;

/** The memory that a part of the host's state keeps alive, leaving out what is in `counted`. */
export function weigh(value: unknown, counted: Set<unknown>): number {
  if (typeof value === 'string') return value.length;
  if (typeof value !== 'object' || value === null || counted.has(value)) return 0;
  counted.add(value);
  if (ArrayBuffer.isView(value)) return OVERHEAD_BYTES + value.byteLength;
  let total = OVERHEAD_BYTES;
  for (const inner of Object.values(value)) total += weigh(inner, counted);
  return total;
}
