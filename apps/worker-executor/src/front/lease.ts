import { leaseSubjects, RENEWAL_MS, type Bus, type Lease } from '@keelson/bus';

export interface HeldLease {
  /** Tells routers to send again what a replaced thread held. */
  advance(): void;
  release(): void;
}

export function holdLease(bus: Bus, executor: string, threads: number): HeldLease {
  const subjects = leaseSubjects(bus);
  const lease: Lease = { executor, threads, epoch: 0 };
  const renew = (): void => {
    if (bus.requester.connected) bus.connection.publish(subjects.renew, JSON.stringify(lease));
  };
  bus.connection.subscribe(subjects.rollCall, { callback: renew });
  bus.onReconnect(renew);
  const timer = setInterval(renew, RENEWAL_MS);
  renew();
  return {
    advance() {
      lease.epoch++;
      renew();
    },
    release() {
      clearInterval(timer);
      lease.leaving = true;
      renew();
    },
  };
}
