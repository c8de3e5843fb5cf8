// The port between whoever runs guests and the sandbox. Values cross it as canonical JSON (see
// `compileReader`), already checked, with handles as plain numbers.
import type { Convention } from './component';
import type { Json, JsonObject } from './json';
import type { Peers } from './peers';

/** A component, compiled once and instantiated for each worker. */
export interface Program {
  /** Whether its instances have `variables`. */
  readonly hasVariables?: boolean;
  /** Rejects with `GuestError` if a start function fails. */
  instantiate(origin: Origin, watch?: Watch): Promise<Instance>;
  /** Rejects if the snapshot is damaged, or was taken of another program or in another format. */
  restore(...layers: Uint8Array[]): Promise<Instance>;
}

/** All that a new instance depends on: equal origins give equal instances. */
export interface Origin {
  args: string[];
  env: Record<string, string>;
  /** The time that start functions see, in milliseconds since 1970. */
  at: number;
  /** 32 bytes in base64, for the randomness that start functions draw. */
  seed: string;
}

/** Runs one call at a time. */
export interface Instance {
  /** Never rejects for anything the guest does. A failure leaves it as it was, if it `isUsable`. */
  call(run: Run): Promise<Outcome>;
  /** False after a failure that could not be rewound, as `canSnapshot` was false. */
  readonly isUsable: boolean;
  /** Rewinds all the calls that `work` makes. Make none after one that fails. */
  rehearse<Result>(work: () => Promise<Result>): Promise<Result>;
  /** It shares its memory with this one, for as long as neither writes to it. */
  copy(): Instance;
  /** Why `handle` cannot be passed as a `resource`, or `undefined` if it can. */
  checkHandle(handle: number, resource: string): string | undefined;
  /** The number that the next new handle gets, from 1. Set it only upward. */
  nextHandle: number;
  /** What the guest reads as its environment from now on. */
  env: Record<string, string>;
  /** The memory that it holds on to. */
  readonly sizeBytes: number;
  /** How long the last successful call computed, which is what replaying it would take. */
  readonly computedMs: number;
  /**
   * Needed for `rehearse`, `copy` and `snapshot`, which are for between calls. False with a suspended
   * event loop, a changed table, or a function or vector in a global.
   */
  readonly canSnapshot: boolean;
  /**
   * The state is captured before this returns, so the next call may start. A layer holds only what
   * has changed since the last snapshot that it took or was restored from, and goes on top of that.
   */
  snapshot(asLayer?: boolean): Promise<Uint8Array>;
  /** Whether its next snapshot may be a layer, and would be worth it. */
  readonly canLayer: boolean;
  /** Whether it holds memory that only makes its next call faster. */
  readonly canShrink: boolean;
  shrink(): void;
  readonly variables?: Variables;
  /** It must not be used again. A call that is under way goes on to its end. */
  dispose(): void;
}

/**
 * The variables of a guest that `keelson build` made (docs/variables.md). Each method rejects with
 * `VariablesError` for what the guest refuses or fails in. Only `load` changes an instance that
 * `canSnapshot`.
 */
export interface Variables {
  /** All that an update carries, with `notes` for whoever loads it. */
  save(notes: Json, run: Visit): Promise<Uint8Array>;
  /** For a new instance, which must be discarded if this rejects. `run` is for its migrations. */
  load(
    saved: Uint8Array,
    run: Omit<Run, 'function' | 'params' | 'convention'>,
  ): Promise<{ notes: Json; recording?: Recording }>;
  /** Without the transient ones. */
  list(run: Visit): Promise<{ names: string[]; changed: string[] }>;
  /** The lines of records for some variables, and for the resources with these handles. */
  read(names: string[], run: Visit): Promise<{ lines: string[]; handles: number[] }>;
  show(view: Required<View>, run: Visit): Promise<Json>;
}

export type Visit = Pick<Run, 'at' | 'watch'>;

/** A part of the variables: `count` members from `offset` of what is at `path`, to some `depth`. */
export interface View {
  path?: string[];
  depth?: number;
  offset?: number;
  count?: number;
}

export class VariablesError extends Error {
  override name = 'VariablesError';

  /** It has a `failure` if the guest could not answer at all. */
  constructor(
    message: string,
    readonly failure?: Failure,
  ) {
    super(message);
  }
}

/**
 * What the host gave the guest during one call: time, randomness and HTTP responses. Only the
 * sandbox reads it. Journals keep it for good, so its shape is a stored format.
 */
export type Recording = JsonObject[];

/** One run of one function. */
export interface Run {
  /** A canonical function name. */
  function: string;
  /** An array under the `component` convention; any JSON under the others. */
  params: Json;
  convention: Convention;
  /** When the call first started, in milliseconds since 1970. */
  at: number;
  /** Given back to the guest before anything new. */
  recorded?: Recording;
  /**
   * `live` goes on in the real world once `recorded` is used up, which resumes a half-finished
   * call. `replay` never does: it has far more time and stack, prints nothing, and fails as `diverged`
   * if the guest's outside requests differ from those recorded. More reads of the clock or of
   * randomness than were recorded get made-up values, the same each time.
   */
  mode: 'live' | 'replay';
  /**
   * Awaited before each new outside request, with what was recorded since the last time. Resolves
   * to the request's `Idempotency-Key`; `ordinal` counts the call's requests from 0, replayed ones
   * too. If it rejects, nothing is sent and `call` rejects with that error.
   */
  beforeRequest?(recording: Recording, ordinal: number): Promise<string>;
  /** For a `live` run. With none, as in a migration, each use of `keelson:worker` throws in the guest. */
  peers?: Peers;
  onOutput?(output: Output): void;
  /** Ends a call that waits, or computes for long, as `interrupted`. */
  signal?: AbortSignal;
  /** A replay on code or state that is new to the call. It has the limits of a live one. */
  isTrial?: boolean;
  watch?: Watch;
}

/** `recording` holds what is new since `recorded` and the last `beforeRequest`, if anything. */
export type Outcome =
  | { ok: true; result: Json; recording?: Recording }
  | { ok: false; failure: Failure; recording?: Recording };

export interface Failure {
  kind: 'trap' | 'exit' | 'time' | 'memory' | 'size' | 'convention' | 'interrupted' | 'diverged';
  message: string;
}

export class GuestError extends Error {
  override name = 'GuestError';

  constructor(readonly failure: Failure) {
    super(failure.message);
  }
}

export interface Output {
  source: 'stdout' | 'stderr' | 'log';
  /** For `log` only. */
  level?: 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'critical';
  text: string;
}

/**
 * Brackets every stretch in which guest code holds the thread. Should the sandbox fail to end
 * one, only another thread can, and this tells it when to.
 */
export interface Watch {
  /** `remainingMs` is what is left of the call's computing time. */
  enter(remainingMs: number): void;
  leave(): void;
}

/** An outside request as a history shows it. `status` is absent if there was no response. */
export interface RequestSummary {
  method: string;
  url: string;
  status?: number;
  error?: string;
}
