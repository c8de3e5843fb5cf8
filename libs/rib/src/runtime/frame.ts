// The state of one evaluation, and its limits.
import type { Span } from '@keelson/syntax';
import { formatBytes } from '@keelson/types';
import type { Binding, Invoke, RibLimits, RibRequest } from '../contract';
import { RibError } from '../error';
import type { Resource, Value, Worker } from './value';
import type { Maybe } from './waiting';

/** A place in the source. */
export interface Site {
  span: Span;
  field?: keyof Binding;
  index?: number;
}

export interface Frame {
  request: RibRequest;
  invoke: Invoke | undefined;
  limits: RibLimits;
  /** Field and case names match across styles. */
  loose: boolean;
  /** Variables, by the numbers that the compiler gave them. */
  slots: Value[];
  worker: Worker | undefined;
  response: Value;
  idempotencyKey: string | undefined;
  /** The operation under way: where a failure is reported. */
  site: Site | undefined;
  steps: number;
  sizeBytes: number;
  calls: number;
  /** Resources that were used as values, with their handles once those are known. */
  handles: Map<Resource, string | undefined> | undefined;
}

export type Run<Result = Value> = (frame: Frame) => Maybe<Result>;

export function createFrame(
  request: RibRequest,
  invoke: Invoke | undefined,
  limits: RibLimits,
  loose: boolean,
): Frame {
  return {
    request,
    invoke,
    limits,
    loose,
    slots: [],
    worker: undefined,
    response: null,
    idempotencyKey: undefined,
    site: undefined,
    steps: 0,
    sizeBytes: 0,
    calls: 0,
    handles: undefined,
  };
}

export function failure(frame: Frame, ...args: ConstructorParameters<typeof RibError>): RibError {
  const error = new RibError(...args);
  error.at = frame.site;
  return error;
}

/** Starts an operation. */
export function step(frame: Frame, site: Site): void {
  frame.site = site;
  spendSteps(frame, 1);
}

export function spendSteps(frame: Frame, count: number): void {
  if ((frame.steps += count) > frame.limits.ribSteps) {
    throw failure(frame, 'limit', `Rib passed the limit of ${frame.limits.ribSteps} steps`);
  }
}

/** Charges for reading through a string. */
export function spendScan(frame: Frame, text: string): void {
  spendSteps(frame, text.length >> 7);
}

export function spendBytes(frame: Frame, sizeBytes: number): void {
  if ((frame.sizeBytes += sizeBytes) > frame.limits.ribValueBytes) {
    const limit = formatBytes(frame.limits.ribValueBytes);
    throw failure(frame, 'limit', `Rib passed the limit of ${limit} of values`);
  }
}

/** What a list or record is charged for holding one value. */
export const SLOT_BYTES = 8;

/** Charges for one node of a value that is being written out, `depth` levels down. */
export function spendNode(frame: Frame, depth: number): void {
  if (depth > frame.limits.nesting) {
    const message = `a value is nested deeper than the limit of ${frame.limits.nesting}`;
    throw failure(frame, 'limit', message);
  }
  spendBytes(frame, 2);
}
