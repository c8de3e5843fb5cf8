// The result of a call under a stdio convention, which is what the guest printed.
import { JsonError, parseJson, type Json } from '@keelson/types';
import { GuestError } from './contract';
import { failure } from './failure';
import type { Turn } from './turn';

/** An answer left in the guest's buffer would come out later, as part of another call's. */
export function readLine(turn: Turn): Json {
  if (turn.printer.stdout !== '') return readStdout(turn);
  throw failure(
    'convention',
    'The guest asked for its next line without printing a result; it must print one and flush stdout',
  );
}

export function readStdout(turn: Turn): Json {
  const text = turn.printer.stdout.trim();
  try {
    return text === '' ? null : parseJson(text);
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
    const start = JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}…` : text);
    throw new GuestError({
      kind: 'convention',
      message: `The guest must print its result as JSON, but printed ${start}. ${error.message}`,
    });
  }
}
