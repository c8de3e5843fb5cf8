export * from '@keelson/routing';
export * from './bus';
export * from './health';
export * from './installation';
export * from './log';
export * from './log-lines';
export * from './loopback';
export * from './nats-version';
export * from './registry';
export * from './requester';
export * from './serve';
export * from './service';
export * from './stores/batch-read';
export * from './stores/blob-index';
export { BLOBS_BUCKET } from './stores/blob-layout';
export * from './stores/blobs';
export * from './stores/catalog';
export * from './stores/events';
export * from './stores/format';
export {
  ignoring,
  JETSTREAM_CODES,
  jetstreamApi,
  OUT_OF_SPACE,
  StorageError,
  storeName,
} from './stores/jetstream';
export * from './stores/messages';
export * from './stores/quorum';
export { measureStore, type StoreUsage } from './stores/room';
export * from './stores/restoring';
export * from './stores/sample';
export * from './stores/streams';
export * from './stores/table';
export * from './stores/user-streams';
export * from './stores/worker-store';
export * from './stores/workers';
export * from './subjects';
export * from './worker-router';
