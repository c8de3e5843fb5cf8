// One guest's view of the world.
import type { Origin, ProgramOptions } from '../contract';
import { failure, theLimit } from '../failure';
import type { Turn } from '../turn';
import type { Undo } from '../undo';
import { createFiles, release, retain, type Files } from './files';
import { weigh, type Request, type Resource } from './resources';

/** What lasts from call to call. Checkpoints hold it as it is, so its shape is a stored format. */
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
  /** The resources that the guest holds, by the glue's number for their type. */
  captures: Map<number, Captured>;
  /** Absent until a key is set. */
  keyValue?: { buckets: Map<string, Map<string, Uint8Array>>; usedBytes: number };
  /** Handed over by the guest and not yet sent. */
  outbox: Request[];
  /** Allocated for resources since they were last weighed. */
  unweighedBytes: number;
}

interface Captured {
  lastRep: number;
  resources: Map<number, Resource>;
}

const MAX_RESOURCES = 100_000;
const MAX_REP = 2 ** 30;
/** Resources are weighed each time that this share of the memory limit has been allocated. */
const WEIGHING_SHARE = 1 / 8;

export function initialState({ args, env, at, seed }: Origin): HostState {
  const files = createFiles(at);
  const clock = { monotonicNs: 0n, epochMs: at };
  return {
    args,
    env,
    ...clock,
    seed,
    madeUpSeeds: 0,
    files,
    captures: new Map(),
    outbox: [],
    unweighedBytes: 0,
  };
}

/** The resources of one type that the guest holds. The glue calls these methods. */
export class Captures {
  constructor(
    private readonly host: Host,
    private readonly index: number,
  ) {}

  nextRep(): number {
    const held = this.held();
    this.host.undo.keep(held);
    do held.lastRep = (held.lastRep % MAX_REP) + 1;
    while (held.resources.has(held.lastRep));
    return held.lastRep;
  }

  /** Whatever changes a resource has got it from here in the same call. */
  get(rep: number): Resource | undefined {
    const { resources } = this.held();
    const resource = resources.get(rep);
    if (!this.host.undo.isNew(resources, rep)) this.host.undo.keepAll(resource);
    return resource;
  }

  set(rep: number, resource: Resource): void {
    const { host } = this;
    const { resources } = this.held();
    if (resources.size >= MAX_RESOURCES) {
      const message = `The guest holds more than ${MAX_RESOURCES} WASI resources of one type`;
      throw host.turn.fail(failure('memory', message));
    }
    host.undo.set(resources, rep, resource);
    if ('inode' in resource) retain(host, resource.inode);
  }

  /** The guest has dropped it, or is passing it to the host for good. */
  delete(rep: number): void {
    const resource = this.get(rep)!;
    this.host.undo.delete(this.held().resources, rep);
    if ('inode' in resource) release(this.host, resource.inode);
    else if (resource.kind === 'future-response') resource.request.unwanted = true;
    else if (resource.kind === 'outgoing-body') resource.body.status = 'dropped';
  }

  private held(): Captured {
    const { state, undo } = this.host;
    let held = state.captures.get(this.index);
    if (!held) undo.set(state.captures, this.index, (held = { lastRep: 0, resources: new Map() }));
    return held;
  }
}

/** It belongs to a machine, and takes the state of whichever guest is loaded into that. */
export class Host {
  turn!: Turn;
  /** Set while an event loop runs. Resolves when stdin has its next line. */
  onIdle: (() => Promise<void>) | undefined;
  private readonly captures: Captures[] = [];

  constructor(
    readonly options: ProgramOptions,
    public state: HostState,
    /** The fields of `state` and of its `files` are kept at the start of each call. */
    public undo: Undo,
  ) {}

  addCaptures(): Captures {
    const captures = new Captures(this, this.captures.length);
    this.captures.push(captures);
    return captures;
  }

  closeAll(): void {
    for (const [index, { resources }] of this.state.captures) {
      for (const rep of resources.keys()) this.captures[index]!.delete(rep);
    }
    Object.assign(this.state, { captures: new Map(), outbox: [] });
  }

  /** Headers, bodies and listings live outside the guest's memory, and need a bound of their own. */
  allocate(sizeBytes: number): void {
    const { state, options } = this;
    state.unweighedBytes += sizeBytes;
    if (state.unweighedBytes < options.limits.guestMemoryBytes * WEIGHING_SHARE) return;
    state.unweighedBytes = 0;
    const held = [...state.captures.values()].map(({ resources }) => [...resources.values()]);
    if (weigh([held, state.outbox], new Set()) <= options.limits.guestMemoryBytes) return;
    const limit = theLimit(options.limits, 'guestMemoryBytes');
    throw failure('memory', `The WASI resources that the guest holds are over ${limit}`);
  }
}
