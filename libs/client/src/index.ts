export { RiapError, type Envelope, type RiapRequest } from '@keelson/riap';
export {
  parseJson,
  stringifyJson,
  type WorkerEvent,
  type Json,
  type JsonObject,
} from '@keelson/types';
export type { LogLine } from '@keelson/bus';
export { connect, DEFAULT_URL, type Client, type Transaction, type WorkerClient } from './client';
export { downloadInParts, upload as uploadInParts, type TransferOptions } from './parts';
export { RETRY_KEY_PREFIX } from '@keelson/routing';
export { ConnectionError, type ClientOptions, type Following } from './transport';
export type { EventOptions } from './events';
export type { TransactionOptions } from './transaction';
export { splitEntityUrl } from './entity-url';
export type { Received, Sent } from './typed-calls';
export type { Args, Keys } from './wire';
