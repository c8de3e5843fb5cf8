// A hint says that a worker has something to do at some time. It is an empty message whose subject
// holds that time, digit by digit, so that what is due is listed without what is not.
import type { Store, Subject } from './store';

export interface Hint {
  time: number;
  componentId: string;
  worker: string;
}

/** Hints are listed by the slot. */
export const SLOT_MS = 4096;
/** A low base needs few listings to cover the past: one and a half for each digit. */
const BASE = 4;
const DIGITS = 16;
/** In the year 2527. */
export const LATEST_TIME = SLOT_MS * BASE ** DIGITS - 1;

export const slotOf = (time: number): number => Math.floor(time / SLOT_MS);

function digitsOf(slot: number): string[] {
  return [...slot.toString(BASE).padStart(DIGITS, '0')];
}

/** The tokens that a hint's subject starts with. */
export function placeOf(time: number): string {
  return [...digitsOf(slotOf(time)), time % SLOT_MS].join('.');
}

function timeOf(place: string): number {
  const tokens = place.split('.');
  return parseInt(tokens.slice(0, DIGITS).join(''), BASE) * SLOT_MS + Number(tokens[DIGITS]);
}

export function hintSubject(store: Store, { time, componentId, worker }: Hint): Subject {
  return store.hint(placeOf(time), componentId, worker);
}

/** The fewest starts of places that together cover the slots from `first` to `last`, in order. */
export function prefixesOf(first: number, last: number): string[] {
  const prefixes: string[] = [];
  for (let slot = first; slot <= last;) {
    let open = 0;
    const fits = (slots: number): boolean => slot % slots === 0 && slot + slots - 1 <= last;
    while (open < DIGITS - 1 && fits(BASE ** (open + 1))) open++;
    prefixes.push(
      digitsOf(slot)
        .slice(0, DIGITS - open)
        .join('.'),
    );
    slot += BASE ** open;
  }
  return prefixes;
}

/** The hints in those slots, some at a time and the earliest first. */
export async function* hintsIn(store: Store, first: number, last: number): AsyncGenerator<Hint[]> {
  for (const prefix of prefixesOf(first, last)) {
    const found = await store.hints(prefix);
    yield found
      .map(({ place, ...owner }) => ({ time: timeOf(place), ...owner }))
      .sort((left, right) => left.time - right.time);
  }
}
