// The shape of a WASI interface's implementation. Values are in the form that jco's glue uses.
import type { CoreSignature } from '../glue/waiting-import';
import type { Until } from '../turn';
import type { Host } from './host';

export interface HostFunction {
  (host: Host, ...values: never[]): unknown;
  /** Present on a function that may return a `Wait`. */
  waits?: CoreSignature;
}

/** By WIT name: `poll`, `[method]pollable.block`. */
export type HostInterface = Record<string, HostFunction>;

/** Suspends the guest until a promise settles; `finish` then gives the value, or waits again. */
export class Wait<Value> {
  constructor(
    readonly until: Until,
    readonly finish: () => Value | Wait<Value>,
  ) {}
}

export function waiting(signature: CoreSignature, implementation: HostFunction): HostFunction {
  const wrapper: HostFunction = (host, ...values) => implementation(host, ...values);
  return Object.assign(wrapper, { waits: signature });
}

export function methods(resource: string, members: HostInterface): HostInterface {
  return Object.fromEntries(
    Object.entries(members).map(([name, member]) => [`[method]${resource}.${name}`, member]),
  );
}

export interface Tagged<Value = unknown> {
  tag: string;
  val?: Value;
}

/** The glue takes any other value for the payload of an `ok`. */
export function err(val?: unknown): Tagged {
  return { tag: 'err', val };
}

export function ok(val?: unknown): Tagged {
  return { tag: 'ok', val };
}
