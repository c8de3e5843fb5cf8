// Starts one guest thread, watches it, and replaces it when a guest runs away with it.
import { once } from 'node:events';
import { setFlagsFromString } from 'node:v8';
import { Worker as Thread } from 'node:worker_threads';
import { installedPath, type ServiceContext } from '@keelson/bus';
import type { CallFailure } from '@keelson/journal';
import type { Stats } from '../stats';
import type { ThreadData } from '../thread/data';
import { WatchSlot } from '../watch-slot';

const TICK_MS = 200;
/** The sandbox ends a guest itself, which costs no thread. This is for when it cannot. */
const GRACE_MS = 2_000;
const RESTART_MS = 500;
const MAX_RUNAWAYS = 1_000;
/** Left to itself, V8 lets a heap that is mostly long-lived guests grow to several times their size. */
const YOUNG_GENERATION_MB = 48;
const HEAP_GROWTH_FLAG = '--heap-growing-percent=30';

export class GuestThread {
  readonly #runaways: ThreadData['runaways'] = [];
  #crashes = 0;
  #thread: Thread | undefined;
  #stopping = false;

  constructor(
    private readonly context: ServiceContext,
    private readonly options: Pick<ThreadData, 'isVerbose' | 'clockShift'>,
    private readonly number: number,
    /** Those of all the executor's threads. */
    private readonly stats: Stats[],
    /** Hears when a new thread has taken the place of one that held requests. */
    private readonly onReplaced: () => void,
  ) {}

  async start(): Promise<void> {
    const { id, settings, limits, log } = this.context;
    const slot = new WatchSlot();
    const workerData: ThreadData = {
      thread: this.number,
      crashes: this.#crashes,
      executor: id,
      bus: settings.bus,
      log: settings.log,
      limits,
      stats: this.stats.map(({ buffer }) => buffer),
      slot: slot.buffer,
      runaways: this.#runaways,
      isVerbose: this.options.isVerbose,
      clockShift: this.options.clockShift,
    };
    setFlagsFromString(HEAP_GROWTH_FLAG);
    const thread = new Thread(installedPath('dist', 'executor-thread.js'), {
      workerData,
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
    });
    this.#thread = thread;
    await once(thread, 'message');

    const watchdog = this.#watch(thread, slot);
    thread.on('error', (err: Error) => {
      log.error({ err }, 'a guest thread failed');
      const callName = slot.current()?.callName;
      const message = `The call crashed its thread: ${err.message}`;
      if (callName) this.#blame(callName, { kind: 'trap', message });
      else this.#crashes++;
    });
    thread.on('exit', () => {
      clearInterval(watchdog);
      this.stats[this.number]!.clearGauges();
      this.#thread = undefined;
      this.#replace();
    });
  }

  /** Lets the thread answer what it holds. */
  async stop(): Promise<void> {
    this.#stopping = true;
    const thread = this.#thread;
    if (!thread) return;
    const exited = new Promise((resolve) => thread.once('exit', resolve));
    thread.postMessage('stop');
    await exited;
  }

  #replace(): void {
    if (this.#stopping) return;
    this.start().then(this.onReplaced, (err: unknown) => {
      this.#thread = undefined;
      this.context.log.warn({ err }, 'a guest thread could not start; trying again');
      setTimeout(() => this.#replace(), RESTART_MS).unref();
    });
  }

  #watch(thread: Thread, slot: WatchSlot): NodeJS.Timeout {
    let seen: number | undefined;
    let heldMs = 0;
    let lastTickMs = performance.now();
    const timer = setInterval(() => {
      // Time in which the whole process was frozen does not count against a guest.
      const elapsedMs = Math.min(performance.now() - lastTickMs, 4 * TICK_MS);
      lastTickMs = performance.now();
      const stretch = slot.current();
      heldMs = stretch?.number === seen ? heldMs + elapsedMs : 0;
      seen = stretch?.number;
      if (!stretch || heldMs < stretch.remainingMs + GRACE_MS) return;

      clearInterval(timer);
      const seconds = this.context.limits.computeMs / 1000;
      const message = `The call passed the limit of ${seconds} s of computing`;
      this.#blame(stretch.callName, { kind: 'time', message });
      this.context.log.warn({ thread: this.number }, 'a guest ran away; replacing its thread');
      void thread.terminate();
    }, TICK_MS);
    return timer;
  }

  #blame(callName: string, failure: CallFailure): void {
    if (this.#runaways.push([callName, failure]) > MAX_RUNAWAYS) this.#runaways.shift();
  }
}
