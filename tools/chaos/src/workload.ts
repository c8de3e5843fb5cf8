// Concurrent clients, each making one random move after another.
import { setTimeout as sleep } from 'node:timers/promises';
import { Books } from './bank';
import { Caller, type Notes } from './caller';
import { MOVES, type Seat } from './moves';
import { createRandom } from './random';
import type { Ways } from './ways';

/** Enough that each executor has a crowd of busy workers, which then share a log. */
const SEATS = 16;
const CLIENTS_PER_SEAT = 2;
const LONGEST_PAUSE_MS = 200;
const RECOVERY_MS = 120_000;
const POLL_MS = 100;

export interface Workload {
  notes: Notes;
  /** Resolves once a write that begins from now on is answered in every seat. */
  recovered(): Promise<void>;
  /** Lets each client finish its move. */
  stop(): Promise<void>;
}

export function startWorkload(seed: number, ways: Ways): Workload {
  const startedMs = performance.now();
  const notes: Notes = {
    now: () => performance.now() - startedMs,
    // The last deploy of the set-up.
    operations: [{ type: 'deploy', worker: '', version: 1, start: 0, end: 0, outcome: 'done' }],
    requests: new Map(),
    errors: new Map(),
    surprises: [],
  };
  const deck = MOVES.flatMap((move) => Array<typeof move>(move[1]).fill(move));
  const patience = new AbortController();
  const unsettled = new Set<string>();
  const books = new Books();
  const seats = Array.from({ length: SEATS }, (_, at): Seat => ({
    worker: `list-${at}`,
    unsettled,
    books,
  }));
  const seatOf = new Map<string, Seat>();
  let going = true;

  const clients = Array.from({ length: SEATS * CLIENTS_PER_SEAT }, async (_, number) => {
    const name = `c${number}`;
    const seat = seats[number % SEATS]!;
    const choices = createRandom(seed, `${name}/moves`);
    const caller = new Caller(name, createRandom(seed, name), ways, notes, patience.signal);
    while (going) {
      const [move, , play] = choices.pick(deck);
      caller.move = move;
      seatOf.set(seat.worker, seat);
      await play(caller, seat);
      await sleep(choices.between(0, LONGEST_PAUSE_MS));
    }
  });

  return {
    notes,
    async recovered() {
      const since = notes.now();
      const waiting = new Set(seats);
      for (let read = notes.operations.length; waiting.size > 0; await sleep(POLL_MS)) {
        for (const { type, outcome, start, worker } of notes.operations.slice(read)) {
          if (type === 'write' && outcome === 'done' && start > since)
            waiting.delete(seatOf.get(worker)!);
        }
        read = notes.operations.length;
        if (notes.now() - since < RECOVERY_MS) continue;
        const workers = [...waiting].map(({ worker }) => worker).join(', ');
        throw new Error(
          `${RECOVERY_MS / 1000} s after the last fault, no write reaches ${workers}`,
        );
      }
    },
    async stop() {
      going = false;
      const timer = setTimeout(() => patience.abort(), RECOVERY_MS / 4);
      await Promise.all(clients);
      clearTimeout(timer);
      const auditor = new Caller(
        'auditor',
        createRandom(seed, 'auditor'),
        ways,
        notes,
        patience.signal,
      );
      auditor.move = 'audit';
      await books.close(auditor);
    },
  };
}
