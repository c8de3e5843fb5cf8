// How calls that are sent, and timers, read.
import type { Address, SentCall } from '@keelson/bus';
import { stringifyJson, type Json } from '@keelson/types';

const SHOWN_LENGTH = 200;

export function cut(text: string, full = false): string {
  const fits = full || text.length <= SHOWN_LENGTH;
  return fits ? text : `${text.slice(0, SHOWN_LENGTH).toWellFormed()}…`;
}

export function showCall(name: string, params: Json = [], full = false): string {
  const values = (Array.isArray(params) ? params : [params]).map((each) => stringifyJson(each));
  return `${name}(${cut(values.join(', '), full)})`;
}

export const showAddress = ({ component, worker }: Address): string => `${component}/${worker}`;

export function showSchedule({ cron, time_zone: timeZone }: SentCall): string | undefined {
  return cron && `${cron} (${timeZone ?? 'UTC'})`;
}
