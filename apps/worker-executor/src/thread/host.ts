import type { Bus, Leases, Ticket } from '@keelson/bus';
import type { RiapRequest } from '@keelson/riap';
import type { Limits } from '@keelson/types';
import type { Logger } from 'pino';
import type { Library } from '../guest/library';
import type { CallFailure } from '../journal/entries';
import type { Stats } from '../stats';
import type { OpenTransactions } from '../transactions/open';
import type { WatchSlot } from '../watch-slot';
import type { Residents } from './residents';

/** What all the workers of one thread share. */
export interface Host {
  executor: string;
  thread: number;
  bus: Bus;
  limits: Limits;
  log: Logger;
  stats: Stats;
  leases: Leases;
  library: Library;
  residents: Residents;
  transactions: OpenTransactions;
  slot: WatchSlot;
  /** The calls that took an earlier thread down. They fail in place of running again. */
  verdicts: Map<string, CallFailure>;
  /** Set at shutdown: requests are still answered, but no queued call starts. */
  stopping: boolean;
}

/** A request that has reached the thread that owns its worker. */
export interface Delivery {
  site: 'owner';
  host: Host;
  ticket: Ticket;
  request: RiapRequest;
  sizeBytes: number;
}
