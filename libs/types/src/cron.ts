import { Cron } from 'croner';
import { shorten, ValueError } from './value-error';

const MAX_PATTERN_LENGTH = 200;

/**
 * The first time after `after` that a pattern of five fields names, or of six with seconds first.
 * `undefined` if there is none. Throws a `ValueError` for a bad pattern or zone.
 */
export function nextCronTime(pattern: string, timeZone = 'UTC', after: number): number | undefined {
  checkTimeZone(timeZone);
  try {
    // The library would take a text with a colon for one date.
    if (pattern.length > MAX_PATTERN_LENGTH || pattern.includes(':'))
      throw new Error('it needs five fields, or six with seconds first');
    return new Cron(pattern, { timezone: timeZone }).nextRun(new Date(after))?.getTime();
  } catch (error) {
    const reason = (error as Error).message.replace(/^Cron\w*: /, '');
    throw new ValueError(`\`${shorten(pattern)}\` is no cron pattern: ${reason}`);
  }
}

const knownZones = new Set(['UTC']);

function checkTimeZone(timeZone: string): void {
  if (knownZones.has(timeZone)) return;
  try {
    knownZones.add(new Intl.DateTimeFormat('en', { timeZone }).resolvedOptions().timeZone);
  } catch {
    throw new ValueError(`\`${shorten(timeZone)}\` is no time zone; give one such as Europe/Oslo`);
  }
}
