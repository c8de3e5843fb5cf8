import { defaultLimits, formatBytes } from '@keelson/types';
import { GuestError, type Run, type Failure, type ProgramOptions } from './contract';

export type GuestLimits = ProgramOptions['limits'];

export function failure(kind: Failure['kind'], message: string): GuestError {
  return new GuestError({ kind, message });
}

/** `the limit of 4 MiB (outputBytes)` */
export function theLimit(limits: GuestLimits, name: keyof GuestLimits): string {
  const amount = name.endsWith('Ms') ? `${limits[name]} ms` : formatBytes(limits[name]);
  return `the limit of ${amount} (${name})`;
}

/** A replay's result fitted once, and must not fail now because the limit has been lowered. */
export function maxResultBytes({ payloadBytes }: GuestLimits, mode: Run['mode']): number {
  return mode === 'live' ? payloadBytes : Math.max(payloadBytes, 4 * defaultLimits.payloadBytes);
}

const STACK_OVERFLOW = 'its stack overflowed, as in endless recursion';
export const OUT_OF_BOUNDS = 'memory access out of bounds';

export const stackOverflow = (): GuestError =>
  failure('trap', `The guest trapped: ${STACK_OVERFLOW}`);

/** Says in the guest author's terms what an exception out of the guest or its glue means. */
export function describeTrap(error: unknown): Failure {
  if (error instanceof GuestError) return error.failure;
  const { name, message } = Object(error) as Partial<Error>;
  let reason = message?.replace(/^wasm trap: /, '') ?? 'it threw an exception that nothing caught';
  if (name === 'RangeError' && reason.includes('call stack')) {
    reason = STACK_OVERFLOW;
  } else if (name === 'SuspendError' || reason.includes('suspend')) {
    reason = 'it tried to wait in an allocator, a clean-up or a destructor that it called itself';
  } else if (reason === 'unreachable') {
    reason = 'it panicked or aborted (unreachable)';
  }
  return { kind: 'trap', message: `The guest trapped: ${reason}` };
}
