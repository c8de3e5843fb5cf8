// All that triggers need of the world, so that the simulator can run them.
import type { GatewayReport, Place, Trigger } from '@keelson/api';
import type { Table, UserMessage } from '@keelson/bus';
import type { Clock, Limits, Random } from '@keelson/types';
import type { Deployments } from '../apis/deployments';
import type { LiveApi } from '../apis/live-api';
import type { BindingPorts } from '../apis/run-binding';

export interface TriggerPorts extends BindingPorts {
  /** Of this gateway. */
  id: string;
  limits: Limits;
  clock: Clock;
  /** The time may jump at any moment. */
  hasClockShift?: boolean;
  random: Random;
  deployments: Pick<Deployments, 'all' | 'onChange'>;
  places: Pick<Table<Place>, 'get' | 'create' | 'replace'>;
  streams: UserStreams;
  /** Hears every gateway, this one too. Gives a function that stops that. */
  onReport(listener: (report: GatewayReport) => void): () => void;
  count(trigger: LiveTrigger, outcome: 'delivered' | 'set_aside' | 'retried'): void;
}

/** A NATS node that is cut off answers from the past. */
export interface UserStreams {
  describe(stream: string): Promise<StreamState | undefined>;
  /** The first message that matches, from `sequence` on. */
  next(stream: string, filter: string, sequence: number): Promise<UserMessage | undefined>;
  /** Tells of the next message that is published, at most once. Gives a function that stops that. */
  onNext(filter: string, listener: () => void): () => void;
}

export interface StreamState {
  created: string;
  retention: string;
  /** Absent if it is empty. */
  first?: Pick<UserMessage, 'sequence' | 'time'>;
  lastSequence: number;
}

export interface LiveTrigger {
  api: LiveApi;
  name: string;
  trigger: Trigger;
  log: BindingPorts['log'];
}
