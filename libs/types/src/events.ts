import type { Json } from './json';

/** What a worker has emitted, or one of Keelson's notices, whose names start with `keelson.`. */
export type WorkerEvent = {
  /** Counts from 1 in each worker. */
  id: number;
  event: string;
  data: Json;
};
