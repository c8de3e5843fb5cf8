// How far each trigger has come. The rows share the table of sites, whose own keys have one part.
import { hash } from 'node:crypto';
import { ANY, bindTable, type Bus, type Formatted, type Key, type Table } from '@keelson/bus';
import { API_FORMAT } from '../stored';

/** A message, or a run of a `cron`, that was given up. */
export interface SetAside {
  /** When the message was stored, or the run was due. */
  time: string;
  sequence?: number;
  subject?: string;
  reason: string;
}

export interface CronPlace {
  /** As `sourceOf` gives it. */
  source: string;
  /** The earliest run that has not ended. Absent if the pattern names no more. */
  due?: number;
}

export interface StreamPlace {
  stream: string;
  /** When NATS made the stream. One that was restored has another time, and the same messages. */
  created?: string;
  /** Every message up to this one has been dealt with, but for those in `behind`. */
  sequence: number;
  /** When that message was stored. */
  time: number;
  /** Subjects, each with the sequence from which its messages are still to be delivered. */
  behind: [subject: string, from: number][];
}

export interface Place extends Formatted {
  api: string;
  name: string;
  /** The one run of one gateway that may move it. */
  runner: string;
  cron?: CronPlace;
  stream?: StreamPlace;
  delivered: number;
  setAside: number;
  /** The newest come last. */
  lastSetAside: SetAside[];
  /** What it waits for, if something holds it up. */
  waiting?: string;
}

/** The first part of each key. */
export const PLACES = 'trigger';

/** The table exists once `openApiStore` has run. */
export function bindPlaces(bus: Bus): Table<Place> {
  return bindTable(bus, { name: 'api-sites', format: API_FORMAT });
}

/** With no name, that of all an API's triggers. A name is hashed, as it may be too long for a key. */
export function placeKey(api: string, name?: string): Key {
  return [PLACES, api, name === undefined ? ANY : hash('sha256', name).slice(0, 32)];
}

/** What a trigger with no place is shown to wait for. */
export const NOT_STARTED = 'No gateway has started it yet';

/** What `/definitions/triggers` gives for each trigger that is deployed. */
export interface TriggerInfo {
  id: string;
  name: string;
  /** The pattern and its zone, or the stream and its subjects. */
  source: string;
  /** A `cron`'s next run. */
  due: string | null;
  /** In a stream, all up to this has been dealt with. */
  sequence: number | null;
  delivered: number;
  set_aside: number;
  last_set_aside: SetAside[];
  waiting: string | null;
}
