import type { Type } from '@keelson/types';
import type { RequestPart } from '../runtime/input';

/** What a binding asks of one part of the request. */
export interface Need {
  parent?: Need;
  /** The request's part, for a root; then the fields that lead here. Items and payloads have none. */
  path?: string[];
  depth: number;
  type?: Type;
  /** It is used on every run that has its parent. */
  required: boolean;
  /** Somewhere it is used as an option. */
  optional: boolean;
  fields: Map<string, Need>;
  cases: Map<string, Need>;
  element?: Need;
  /** The types that it is sure to be read as after a worker has been called. */
  lateTypes: Set<Type>;
}

export interface Needs {
  roots: Partial<Record<RequestPart, Need>>;
  /** Those that have `lateTypes`. */
  late: Set<Need>;
  /** How often the source mentions the request. */
  reads: number;
}

export function createNeeds(): Needs {
  return { roots: {}, late: new Set(), reads: 0 };
}
