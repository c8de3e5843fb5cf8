// One guest's view of the world.
import type { Origin, ProgramOptions } from '../contract';
import { failure, theLimit } from '../failure';
import type { Turn } from '../turn';
import { createFiles, release, retain, type Files } from './files';
import { weigh, type Request, type Resource } from './resources';

/** What lasts from call to call, besides resources. Plain data, as snapshots hold it. */
export interface HostState {
  args: string[];
  env: Record<string, string>;
  /** The last value of the monotonic clock. */
  monotonicNs: bigint;
  /** The wall time at which the monotonic clock was zero. */
  epochMs: number;
  /** The origin's seed, and how many seeds have been made up from it. */
  seed: string;
  madeUpSeeds: number;
  files: Files;
  /** Absent until a key is set. */
  keyValue?: { buckets: Map<string, Map<string, Uint8Array>>; usedBytes: number };
  /** Handed over by the guest and not yet sent. */
  outbox: Request[];
  /** Allocated for resources since they were last weighed. */
  unweighedBytes: number;
}

export interface SavedHost {
  state: HostState;
  captures: { lastRep: number; resources: Map<number, Resource> }[];
}

const MAX_RESOURCES = 100_000;
const MAX_REP = 2 ** 30;
/** Resources are weighed each time that this share of the memory limit has been allocated. */
const WEIGHING_SHARE = 1 / 8;

export function initialState({ args, env, at, seed }: Origin): HostState {
  const files = createFiles(at);
  const clock = { monotonicNs: 0n, epochMs: at };
  return { args, env, ...clock, seed, madeUpSeeds: 0, files, outbox: [], unweighedBytes: 0 };
}

/** The resources of one type that the guest holds. The glue calls these methods. */
export class Captures {
  lastRep = 0;
  resources = new Map<number, Resource>();

  constructor(private readonly host: Host) {}

  nextRep(): number {
    do this.lastRep = (this.lastRep % MAX_REP) + 1;
    while (this.resources.has(this.lastRep));
    return this.lastRep;
  }

  get(rep: number): Resource | undefined {
    return this.resources.get(rep);
  }

  set(rep: number, resource: Resource): void {
    if (this.resources.size >= MAX_RESOURCES) {
      const message = `The guest holds more than ${MAX_RESOURCES} WASI resources of one type`;
      throw this.host.turn.fail(failure('memory', message));
    }
    this.resources.set(rep, resource);
    if ('inode' in resource) retain(this.host.state.files, resource.inode);
  }

  /** The guest has dropped it, or is passing it to the host for good. */
  delete(rep: number): void {
    const resource = this.resources.get(rep)!;
    this.resources.delete(rep);
    if ('inode' in resource) release(this.host.state.files, resource.inode);
    else if (resource.kind === 'future-response') resource.request.unwanted = true;
    else if (resource.kind === 'outgoing-body') resource.body.status = 'dropped';
  }
}

export class Host {
  turn!: Turn;
  /** Set while an event loop runs. Resolves when stdin has its next line. */
  onIdle: (() => Promise<void>) | undefined;
  private captures: Captures[] = [];

  constructor(
    readonly options: ProgramOptions,
    public state: HostState,
  ) {}

  addCaptures(): Captures {
    const captures = new Captures(this);
    this.captures.push(captures);
    return captures;
  }

  closeAll(): void {
    for (const captures of this.captures) {
      for (const rep of captures.resources.keys()) captures.delete(rep);
    }
    this.captures = [];
    this.state.outbox = [];
  }

  /** Headers, bodies and listings live outside the guest's memory, and need a bound of their own. */
  allocate(sizeBytes: number): void {
    const { state, options } = this;
    state.unweighedBytes += sizeBytes;
    if (state.unweighedBytes < options.limits.guestMemoryBytes * WEIGHING_SHARE) return;
    state.unweighedBytes = 0;
    const held = this.captures.map((captures) => [...captures.resources.values()]);
    if (weigh([held, state.outbox], new Set()) <= options.limits.guestMemoryBytes) return;
    const limit = theLimit(options.limits, 'guestMemoryBytes');
    throw failure('memory', `The WASI resources that the guest holds are over ${limit}`);
  }

  save(): SavedHost {
    const captures = this.captures.map(({ lastRep, resources }) => ({ lastRep, resources }));
    return { state: this.state, captures };
  }

  reset(state: HostState): void {
    this.state = state;
    for (const captures of this.captures) Object.assign(captures, new Captures(this));
  }

  load({ state, captures }: SavedHost): void {
    this.state = state;
    captures.forEach((saved, index) => Object.assign(this.captures[index]!, saved));
  }
}
