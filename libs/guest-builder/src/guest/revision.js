// A history must replay as it happened, with the answers that the runtime got wrong at the time.
import { revision } from 'keelson:javascript/host';
import { building } from './building.js';
import { calls } from './exports.js';

/** Raise it with any change to what a guest that already builds is answered. */
const REVISION = 1;

let askedIn;
let callsRevision;

/** Whether this call was first run by a runtime older than the revision `since`. */
export function predates(since) {
  if (building) return false;
  if (askedIn !== calls) [askedIn, callsRevision] = [calls, revision(REVISION)];
  return callsRevision < since;
}
