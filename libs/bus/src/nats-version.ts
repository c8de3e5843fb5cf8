import { RiapError } from '@keelson/riap';

/** An older server ignores the size of a batch read, and never ends one. */
const OLDEST_NATS = '2.11';

/** `server` names it in the message. */
export function refuseOldNats(server: string, version: string): void {
  if (version.localeCompare(OLDEST_NATS, 'en', { numeric: true }) >= 0) return;
  throw new RiapError(
    412,
    `${server} is version ${version}, and Keelson needs ${OLDEST_NATS} or later`,
  );
}
