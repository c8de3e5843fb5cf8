import type { Contender } from './contender';
import { startFloor } from './floor';
import { startCounters, startCountersOnNats } from './keelson';
import { startRestate, startWorkerd } from './peers';
import { startReplicated } from './replicated';

export const CONTENDERS = {
  keelson: { label: 'Keelson', start: () => startCounters() },
  restate: { label: 'Restate', start: startRestate },
  workerd: { label: 'workerd', start: startWorkerd },
  floor: { label: 'Floor, a message per call', start: () => startFloor('single') },
  'floor-batched': { label: 'Floor, calls batched', start: () => startFloor('batched') },
  separate: { label: 'Keelson, five processes', start: () => startCounters({ separate: true }) },
  replicas: { label: 'Keelson, three replicas', start: startReplicated },
  nats: { label: 'Keelson, called on NATS', start: startCountersOnNats },
} satisfies Record<string, { label: string; start(): Promise<Contender> }>;

export type ContenderName = keyof typeof CONTENDERS;
