// The stream of what workers emit. Its name and its subjects are public.
import { encodeName } from '@keelson/riap';
import type { Bus } from '../bus';
import type { StreamSubject } from './batch-read';
import { storeName } from './jetstream';
import { ensureStream } from './streams';
import type { StreamRoot } from './table';

/** JetStream refuses a shorter one. */
const MIN_LIFETIME_MS = 100;
const NANOS_PER_MS = 1e6;

export function eventStream(bus: Bus): StreamRoot {
  return { stream: storeName(bus, 'events'), root: `${bus.prefix}.events` };
}

export function eventSubject(bus: Bus, componentName: string, worker: string): StreamSubject {
  const { stream, root } = eventStream(bus);
  return { stream, subject: `${root}.${encodeName(componentName)}.${encodeName(worker)}` };
}

export function openEventStream(bus: Bus, lifetimeMs: number): Promise<void> {
  const { stream, root } = eventStream(bus);
  const settings = {
    name: stream,
    subjects: [`${root}.>`],
    // At its size it forgets early, as refusing events would hold up all else that workers send.
    discard: 'old',
    allow_direct: true,
    // To each event's `storedEventSubject`.
    republish: { src: `${root}.>`, dest: bus.subjects.internal('events', '>') },
    // Appends are conditional, and carry no id. The window may not be longer than the lifetime.
    duplicate_window: MIN_LIFETIME_MS * NANOS_PER_MS,
  };
  return ensureStream(bus, settings, Math.max(lifetimeMs, MIN_LIFETIME_MS) * NANOS_PER_MS);
}
