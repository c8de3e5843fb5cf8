// One worker is one show. It runs one call at a time, so no two buyers can get the same seat.
import { cancel, self, send } from 'keelson:worker';
import { createHmac, timingSafeEqual } from 'node:crypto';

type Own = typeof import('./show.ts');

interface Hold {
  seats: string[];
  /** The id of the timer that will release it, or null once it is paid for. */
  timer: string | null;
}

type Answer = { ok: true; hold: string; expiresAt: Date } | { ok: false; reason: string };

/** Ten rows of twenty. */
const SEAT = /^[A-J]([1-9]|1\d|20)$/;
const MAX_SEATS_IN_HOLD = 8;

const holds = new Map<string, Hold>();

/** Keeps all of these seats for a while, or none of them. */
export function hold(seats: string[]): Answer {
  if (seats.length === 0 || seats.length > MAX_SEATS_IN_HOLD)
    return { ok: false, reason: `ask for 1 to ${MAX_SEATS_IN_HOLD} seats` };
  const unavailable = taken();
  for (const seat of seats) {
    if (!SEAT.test(seat)) return { ok: false, reason: 'seats go from A1 to J20' };
    if (seat in unavailable) return { ok: false, reason: `${seat} is ${unavailable[seat]}` };
  }
  const id = crypto.randomUUID();
  const expiresAt = new Date(Date.now() + Number(process.env.HOLD_SECONDS) * 1000);
  holds.set(id, { seats, timer: send<Own>(self, { at: expiresAt }).release(id) });
  return { ok: true, hold: id, expiresAt };
}

/** Only the timer calls this: it has no route. */
export function release(id: string): void {
  if (holds.get(id)?.timer) holds.delete(id);
}

/** Sells a hold's seats. Gives false if it has expired. A repeat changes nothing. */
export function confirm(id: string): boolean {
  const found = holds.get(id);
  if (!found) return false;
  if (found.timer) cancel(found.timer);
  found.timer = null;
  return true;
}

/** The seats that are not free. @read */
export function taken(): Record<string, 'held' | 'sold'> {
  return Object.fromEntries(
    [...holds.values()].flatMap(({ seats, timer }) =>
      seats.map((seat) => [seat, timer ? 'held' : 'sold']),
    ),
  );
}

/** Whether the payment service has signed these exact bytes. @read */
export function isSigned(body: Uint8Array, signature: string): boolean {
  const secret = process.env.WEBHOOK_SECRET;
  if (!secret) throw new Error('WEBHOOK_SECRET is not set');
  const expected = createHmac('sha256', secret).update(body).digest();
  const given = Buffer.from(signature, 'hex');
  // `===` stops at the first difference, so its time would tell how much of a guess is right.
  return given.length === expected.length && timingSafeEqual(given, expected);
}
