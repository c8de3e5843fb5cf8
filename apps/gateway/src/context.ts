import type { ServiceContext, WorkerRouter } from '@keelson/bus';
import type { Deployments } from './apis/deployments';
import type { Budget } from './budget';

export interface Address {
  host: string;
  /** 0 takes a free port. */
  port: number;
}

export interface GatewayOptions {
  http: Address;
  grpc: Address;
  admin: Address;
  riap: Address;
  /** The path of a Unix socket that speaks Riap. */
  riapSocket?: string;
  /** What the managing listeners demand of callers. */
  token?: string;
  /** PEM text. With it, every TCP listener speaks TLS. */
  tls?: { cert: string; key: string };
  /** This process has a `ClockShift`, so the time may jump at any moment. */
  hasClockShift?: boolean;
}

export interface Gateway extends ServiceContext {
  options: GatewayOptions;
  /** Takes any Riap request to whoever answers it. */
  router: WorkerRouter;
  deployments: Deployments;
  budget: Budget;
}

export interface Listener {
  /** A URL under the listener's name. */
  endpoints: Record<string, string>;
  /** Accepts nothing new, and resolves when what was accepted has been answered. */
  close(): Promise<void>;
}
