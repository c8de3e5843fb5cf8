import { Writable } from 'node:stream';
import { pino, type Logger } from 'pino';

/** Plain data, so that a thread can make a logger of its own from it. */
export interface LogOptions {
  level: string;
  /** `text` is for a person at a terminal. */
  format: 'json' | 'text';
}

/** Logs go to stderr. They never hold a secret or a call's arguments. */
export function createLog(service: string, { level, format }: LogOptions): Logger {
  const stderr = pino.destination({ dest: 2, sync: true });
  const readable = new Writable({
    write(line: Buffer, _encoding, done): void {
      stderr.write(asText(JSON.parse(line.toString()) as Record<string, unknown>));
      done();
    },
  });
  return pino(
    {
      level,
      base: { service },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    format === 'text' ? readable : stderr,
  );
}

function asText({ time, level, service, msg, err, ...fields }: Record<string, unknown>): string {
  const details = Object.entries(fields).map(([key, value]) => ` ${key}=${JSON.stringify(value)}`);
  const stack = err ? `\n${(err as Error).stack ?? String(err)}` : '';
  const heading = `${String(time).slice(11, 19)} ${String(level).padEnd(5)} ${String(service)}`;
  return `${heading}: ${String(msg)}${details.join('')}${stack}\n`;
}
