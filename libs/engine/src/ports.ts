// All that the engine needs from outside. An executor gives it the real things, and the simulator
// gives it seeded ones.
import type { CallFailure, Store } from '@keelson/journal';
import type { Envelope } from '@keelson/riap';
import type { LogLine, Network } from '@keelson/routing';
import type { Clock, ComponentInterface, ComponentSettings, Random } from '@keelson/types';
import type { Recording, RequestSummary, Watch } from '@keelson/types/guest';
import type { Code } from './guest/code';

export interface Ports {
  store: Store;
  network: Network;
  clock: Clock;
  random: Random;
  components: Components;
  watchdog: Watchdog;
  monitor: Monitor;
}

export interface Component {
  id: string;
  name: string;
}

/** The version that a component's workers move to. Each deploy has a higher number. */
export interface Deploy {
  number: number;
  version: number;
}

/** What is known of a version without compiling it. */
export interface VersionInfo {
  /** Equal for versions that were uploaded from the same bytes. */
  file: string;
  settings: ComponentSettings;
  exports: ComponentInterface;
}

export type Conceal = (text: string) => string;

export interface Components {
  /** Throws a 404. */
  find(nameOrId: string): Promise<Component>;
  /** The latest version, unless one is given. Throws a 404. */
  code(component: Component, version?: number): Promise<Code>;
  describe(component: Component, version: number): Promise<VersionInfo>;
  /** Under `updates: on-deploy`. This and `concealer` are at least as fresh as the last `find`. */
  deployOf(component: Component): Deploy | undefined;
  /** Hides the secrets of all its versions, if it has any. */
  concealer(component: Component): Conceal | undefined;
  requestsIn(recording: Recording): RequestSummary[];
}

/** Ends a thread whose guest runs away. A call's name is the same each time that it is tried. */
export interface Watchdog {
  watch(callName: string): Watch;
  /** How a call ended that took an earlier thread down. It must not run again. */
  failureOf(callName: string): CallFailure | undefined;
}

export type Counter = 'failedCalls' | 'failedAppends' | 'failedSends' | 'snapshots' | 'evictions';
export type Gauge =
  | 'liveWorkers'
  | 'liveBytes'
  | 'busyBytes'
  | 'pendingRequests'
  | 'pendingBytes'
  | 'transactionBytes';
export type Timing = 'call' | 'append' | 'wake';

export interface Monitor {
  log: Record<'debug' | 'warn' | 'error', (details: object, message: string) => void>;
  output(component: Component, worker: string, line: LogLine): void;
  /** The output then also has each failure, and what calls print that store nothing. */
  isVerbose?: boolean;
  /** Where callers can follow that output. */
  outputSubject(component: Component, worker: string): string;
  add(counter: Counter): void;
  set(gauge: Gauge, value: number): void;
  /** The sum over the executor's other threads. */
  elsewhere(gauge: Gauge): number;
  observe(timing: Timing, elapsedMs: number): void;
}

export function countCall(monitor: Monitor, [status]: Envelope, elapsedMs: number): void {
  monitor.observe('call', elapsedMs);
  if (status >= 400) monitor.add('failedCalls');
}
