// The one account of what callers make the gateway hold, whichever way they came in.
import { refuseOverload } from '@keelson/bus';
import type { Limits } from '@keelson/types';
import { Counter, Gauge, type Registry } from 'prom-client';

const WAYS = [
  'http',
  'admin',
  'pipelined',
  'grpc',
  'riap',
  'webwire',
  'logs',
  'scripts',
  'followers',
  'feeds',
  'messages',
] as const;
export type Way = (typeof WAYS)[number];

/** What one request or connection holds. Once it is released, it counts nothing more. */
export interface Hold {
  /** Counts input, or throws a 503 if there is no room for it. */
  take(sizeBytes: number): void;
  /** Gives back what was taken; by default, all of it. */
  give(sizeBytes?: number): void;
  /**
   * Counts output until the function that it gives is called. Output is never refused, as its call
   * has run: past the limit, the peers that have been behind for longest are cut off instead.
   */
  send(sizeBytes: number): () => void;
  release(): void;
}

export interface Budget {
  /** `cut` ends the connection of a peer that does not read. */
  open(way: Way, cut?: () => void): Hold;
  /** Throws a 503 if this way has as many requests or connections as it may. */
  admit(way: Way): void;
  /** Whether this much can be sent without cutting anyone off. */
  canSend(sizeBytes: number): boolean;
}

/** How long a peer may get nowhere with its answer, when there is room to wait for it. */
export const STALLED_READER_MS = 60_000;
/** A peer that has been behind for this long makes way for new requests. */
const BEHIND_MS = 10_000;

export function createBudget(limits: Limits, registry: Registry): Budget {
  const ways = new Map(WAYS.map((way) => [way, { holds: 0, sizeBytes: 0 }]));
  /** The holds that have unsent output, in the order in which they fell behind. */
  const behind = new Map<Hold, { sinceMs: number; cutOff(): void }>();
  let takenBytes = 0;
  let unsentBytes = 0;

  const described = { labelNames: ['way'], registers: [registry] };
  const gauge = (name: string, help: string, field: 'holds' | 'sizeBytes'): Gauge =>
    new Gauge({
      ...described,
      name,
      help,
      collect() {
        for (const [way, account] of ways) this.set({ way }, account[field]);
      },
    });
  gauge('keelson_gateway_held_requests', 'Requests and sockets under way', 'holds');
  gauge('keelson_gateway_held_bytes', 'Their input, and their unsent output', 'sizeBytes');
  const shed = new Counter({
    ...described,
    name: 'keelson_gateway_shed_total',
    help: 'Callers refused or cut off for lack of room',
  });

  function refuse(way: Way, requests: number, sizeBytes: number): void {
    try {
      refuseOverload(limits, requests, sizeBytes);
    } catch (error) {
      shed.inc({ way });
      throw error;
    }
  }

  function open(way: Way, cut?: () => void): Hold {
    const account = ways.get(way)!;
    let taken = 0;
    let unsent = 0;
    let released = false;

    function countUnsent(sizeBytes: number): void {
      if (released) return;
      unsent += sizeBytes;
      unsentBytes += sizeBytes;
      account.sizeBytes += sizeBytes;
      if (unsent === 0) behind.delete(hold);
      else if (!behind.has(hold)) behind.set(hold, { sinceMs: performance.now(), cutOff });
    }

    function cutOff(): void {
      shed.inc({ way });
      hold.release();
      cut?.();
    }

    const hold: Hold = {
      take(sizeBytes) {
        if (released) return;
        const total = (): number => takenBytes + unsentBytes + sizeBytes;
        for (const [other, { sinceMs, cutOff }] of behind) {
          if (total() <= limits.pendingBytes || performance.now() - sinceMs < BEHIND_MS) break;
          if (other !== hold) cutOff();
        }
        refuse(way, 0, total());
        taken += sizeBytes;
        takenBytes += sizeBytes;
        account.sizeBytes += sizeBytes;
      },
      give(sizeBytes = taken) {
        const given = Math.min(sizeBytes, taken);
        taken -= given;
        takenBytes -= given;
        account.sizeBytes -= given;
      },
      send(sizeBytes) {
        const wasBehind = unsent > 0;
        countUnsent(sizeBytes);
        for (const [other, { cutOff }] of behind) {
          if (unsentBytes <= limits.pendingBytes) break;
          // One answer always gets its chance, however small the limit is.
          if (other !== hold || wasBehind) cutOff();
        }
        return () => countUnsent(-sizeBytes);
      },
      release() {
        if (released) return;
        hold.give();
        countUnsent(-unsent);
        released = true;
        account.holds--;
      },
    };
    account.holds++;
    return hold;
  }

  return {
    open,
    admit: (way) => refuse(way, ways.get(way)!.holds, 0),
    canSend: (sizeBytes) => unsentBytes + sizeBytes <= limits.pendingBytes,
  };
}
