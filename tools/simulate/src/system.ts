// Executors and gateways, made of the production engine and router on simulated ports.
import { answerTransaction, Engine, explain, type Gauge, type Monitor } from '@keelson/engine';
import type { SharingRules } from '@keelson/journal';
import { toEnvelope, type Envelope, type RiapRequest } from '@keelson/riap';
import {
  holdLease,
  Router,
  Watcher,
  workerOf,
  type HeldLease,
  type Network,
} from '@keelson/routing';
import type { ComponentSettings, Limits } from '@keelson/types';
import { dispatch } from '@keelson/worker-executor';
import { listComponent, type Outside } from './guest';
import { Broker } from './network';
import { newMachine, Process, type Machine } from './process';
import { connectStore, type Disk } from './store';
import type { World } from './world';

export interface Shape {
  limits: Limits;
  executors: number;
  threads: number;
  canSnapshot: boolean;
  sharingRules?: SharingRules;
  settings?: Partial<ComponentSettings>;
}

export interface Member {
  name: string;
  machine: Machine;
  processes(): Process[];
  /** Another takes its place after a while. */
  crash(): void;
}

export interface Executor extends Member {
  /** As on SIGTERM. */
  stop(): Promise<void>;
}

export interface Gateway extends Member {
  process: Process;
  network: Network;
  router: Router;
  answer(request: RiapRequest): Promise<Envelope>;
  newWatcher(): Watcher;
  /** Hear that their connection is lost. */
  callers: Set<() => void>;
}

const GATEWAYS = 2;
const MAX_DOWN_MS = 2_000;

export class System {
  readonly executors = new Set<Executor>();
  readonly gateways: Gateway[] = [];
  readonly outside: Outside = new Map();
  /** The latest figures of each thread that has ever run. */
  readonly gauges = new Map<Process, Partial<Record<Gauge, number>>>();
  /** Those that are not stopping. */
  readonly #serving = new Set<Executor>();
  readonly #broker: Broker;
  #onGateway: ((gateway: Gateway) => void) | undefined;
  #started = 0;

  constructor(
    readonly world: World,
    readonly disk: Disk,
    readonly shape: Shape,
  ) {
    this.#broker = new Broker(world);
    for (let count = 0; count < shape.executors; count++) this.startExecutor();
    for (let place = 0; place < GATEWAYS; place++) this.#startGateway(place);
  }

  /** Those that run now, and each that starts. */
  onEachGateway(listener: (gateway: Gateway) => void): void {
    this.#onGateway = listener;
    for (const gateway of this.gateways) listener(gateway);
  }

  startExecutor(): Executor {
    const { world, shape } = this;
    const name = `executor-${++this.#started}`;
    const machine = newMachine();
    const main = new Process(world, name, machine);
    const threads: { process: Process; engine: Engine }[] = [];
    let isStopping = false;

    const startThread = (thread: number, crashes: number): void => {
      const process: Process = new Process(world, `${name}/${thread}`, machine, () => {
        if (isStopping || world.dice.chance(0.7)) return executor.crash();
        process.isAlive = false;
        main.after(100, () => {
          if (isStopping) return executor.crash();
          startThread(thread, crashes + 1);
          lease.advance();
        });
      });
      threads[thread] = { process, engine: this.#startEngine(process, [name, thread, crashes]) };
    };
    const end = (): boolean => {
      for (const process of executor.processes()) process.isAlive = false;
      return this.executors.delete(executor);
    };

    const executor: Executor = {
      name,
      machine,
      processes: () => [main, ...threads.map(({ process }) => process)],
      crash: () => {
        if (end()) this.#replace(executor);
      },
      stop: async () => {
        if (isStopping) return;
        isStopping = true;
        this.#replace(executor);
        lease.leave();
        await Promise.all(threads.map(({ engine }) => engine.stop()));
        lease.stop();
        end();
      },
    };
    // First, as it can crash in its first step.
    for (const set of [this.executors, this.#serving]) set.add(executor);
    for (let thread = 0; thread < shape.threads; thread++) startThread(thread, 0);
    const lease: HeldLease = holdLease(this.#broker.connect(main), main.clock, name, shape.threads);
    return executor;
  }

  #startEngine(process: Process, self: [string, number, number]): Engine {
    const { limits, threads, canSnapshot, sharingRules } = this.shape;
    const ignore = (): void => {};
    const gauges: Partial<Record<Gauge, number>> = {};
    this.gauges.set(process, gauges);
    const monitor: Monitor = {
      log: {
        debug: ignore,
        warn: ignore,
        error: ({ err }: { err?: unknown }) => this.#onFault(process, err),
      },
      output: ignore,
      outputSubject: () => '',
      add: ignore,
      set: (gauge, value) => void (gauges[gauge] = value),
      elsewhere: () => 0,
      observe: ignore,
    };
    const ports = {
      store: connectStore(process, this.disk),
      network: this.#broker.connect(process),
      clock: process.clock,
      random: this.world.dice,
      components: listComponent(process, this.outside, canSnapshot, this.shape.settings),
      watchdog: { watch: () => ({ enter: ignore, leave: ignore }), failureOf: () => undefined },
      monitor,
    };
    return new Engine(ports, { limits, self, threads, sharingRules, dispatch });
  }

  #startGateway(place: number): void {
    const { limits } = this.shape;
    const name = `gateway-${++this.#started}`;
    const crash = (): void => {
      if (!process.isAlive) return;
      process.isAlive = false;
      for (const hear of callers) hear();
      this.#later(() => this.#startGateway(place));
    };
    const process: Process = new Process(this.world, name, newMachine(), crash);
    const { clock, machine } = process;
    const callers = new Set<() => void>();
    const network = this.#broker.connect(process);
    const router = new Router(network, clock, this.world.dice, limits);
    const entrance = { store: connectStore(process, this.disk), clock, router, limits };
    const answer = (request: RiapRequest): Promise<Envelope> => {
      const worker = workerOf(request);
      const answering =
        worker === undefined
          ? answerTransaction(entrance, request)
          : router.toOwner(worker, request);
      return answering.catch((error: unknown) =>
        toEnvelope(explain(error), (err) => this.#onFault(process, err)),
      );
    };
    this.gateways[place] = {
      name,
      machine,
      process,
      processes: () => [process],
      crash,
      network,
      router,
      answer,
      newWatcher: () => new Watcher(network, clock, router),
      callers,
    };
    this.#onGateway?.(this.gateways[place]);
  }

  /** Starts another after a while, unless one has joined meanwhile. */
  #replace(executor: Executor): void {
    this.#serving.delete(executor);
    this.#later(() => this.#serving.size < this.shape.executors && this.startExecutor());
  }

  #later(work: () => unknown): void {
    this.world.timeline.after(this.world.dice.between(0, MAX_DOWN_MS), work);
  }

  #onFault({ name, isAlive }: Process, error: unknown): void {
    if (isAlive) this.world.fail(`${name} logged a fault: ${(error as Error)?.stack}`);
  }
}
