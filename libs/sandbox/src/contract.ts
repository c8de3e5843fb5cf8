// What the sandbox promises to whoever runs guests in it, and what it needs to be told.
import type { Limits } from '@keelson/types';

export * from '@keelson/types/guest';

export interface ProgramOptions {
  limits: Pick<
    Limits,
    'guestMemoryBytes' | 'guestFileBytes' | 'outputBytes' | 'payloadBytes' | 'computeMs' | 'callMs'
  >;
  /** Hosts that outgoing HTTP may reach. */
  allowHosts: string[];
  /** Takes and gives the values of its WIT, as it did for a release that knew no derived interfaces. */
  isUnderived?: boolean;
  /** Compares all of a guest's memory with its copy before and after each call. */
  checksMemory?: boolean;
}
