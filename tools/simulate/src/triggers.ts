// An API with a `stream` trigger and a `cron`, which the gateways run, and what must come of them.
import { API_FORMAT, createBinder, placeKey } from '@keelson/api';
import type { ApiContent, Place, Trigger } from '@keelson/api';
import type { InvokeArgs } from '@keelson/bus';
import type { Operation, Write } from '@keelson/chaos';
import { shareTriggers, type LiveApi } from '@keelson/gateway/triggers';
import type { Entry } from '@keelson/journal';
import type { Envelope, RiapRequest } from '@keelson/riap';
import { decodeJson } from '@keelson/types';
import { connectCaller } from './caller';
import { COMPONENT, FUNCTIONS } from './guest';
import type { Gateway, System } from './system';
import { connectTriggers, subjectOfPlace, UserStream } from './trigger-ports';
import { lifecycle } from './workload';

const API = 'triggers';
const SCHEDULED = 'scheduled';
/** Past the two minutes by which one gateway's clock can be ahead of another's. */
const CATCH_UP_MS = 300_000;
const POLL_MS = 500;
const KEPT_SET_ASIDE = 100;

const SCRIPT = `
  let list = instance(request.path.worker);
  let value: string = request.body.value;
  let kind: string = request.body.kind;
  if kind == "trap" then { list.fail(value); "" }
  else if kind == "notify" then list.notify(value)
  else list.append(value)`;

/** The binding cannot read one that is `unfit`, and one that is `foreign` has another subject. */
type Kind = 'append' | 'notify' | 'trap' | 'unfit' | 'foreign';
const KINDS: Kind[] = [...Array<Kind>(6).fill('append'), 'notify', 'trap', 'unfit', 'foreign'];

interface Published {
  sequence: number;
  worker: string;
  subject: string;
  value: string;
  kind: Kind;
}

export class Triggers {
  readonly stream: UserStream;
  readonly published: Published[] = [];
  /** For each time of the `cron`: what the clock of each gateway said when it got the answer. */
  readonly runs = new Map<number, number[]>();
  readonly #listeners = new Set<() => void>();
  readonly #periodMs: number;
  #deployed: LiveApi[] = [];

  /** Each call of a trigger goes into `operations`, for the checker. */
  constructor(
    private readonly system: System,
    private readonly operations: Operation[],
  ) {
    this.stream = new UserStream(system.world);
    this.#periodMs = system.world.dice.pick([1_000, 2_000, 5_000]);
    this.deploy();
    system.onEachGateway((gateway) => this.#start(gateway));
  }

  /** Each gateway then stops its triggers, and starts them from their places. */
  deploy(): void {
    const component = COMPONENT.name;
    const triggers: Trigger[] = [
      {
        name: 'stream',
        stream: 'ORDERS',
        subject: 'orders.{worker}.*',
        binding: { component, script: SCRIPT },
      },
      {
        name: 'cron',
        cron: `*/${this.#periodMs / 1_000} * * * * *`,
        binding: { component, script: `instance("${SCHEDULED}").append(request.body.time)` },
      },
    ];
    const head = { id: API, version: '1' };
    const definition = { ...head, routes: [], triggers };
    const components = [{ ...COMPONENT, reference: component, version: 1, functions: FUNCTIONS }];
    const content: ApiContent = { format: API_FORMAT, definition, secrets: {}, components };
    const binder = createBinder(content, this.system.shape.limits);
    this.#switchTo([{ ...head, site: '*', content, definition, binder }]);
  }

  publish(worker: string, lane = 0, kind: Kind = 'append'): void {
    const subject = `${kind === 'foreign' ? 'others' : 'orders'}.${worker}.${lane}`;
    const value = `${worker}:${this.published.length + 1}`;
    const text = JSON.stringify(kind === 'unfit' ? { kind } : { kind, value });
    const sequence = this.stream.publish(subject, text);
    this.published.push({ sequence, worker, subject, value, kind });
  }

  async run(isOver: () => boolean, isGentle: boolean): Promise<void> {
    const { dice, timeline } = this.system.world;
    const send = connectCaller(this.system, 'operator', 10_000);
    const workers = [0, 1, 2].map((at) => `streamed-${dice.uuid().slice(0, 3)}${at}`);
    // With the most, there are more subjects than a trigger delivers side by side.
    const lanes = dice.pick([1, 1, 3, 40]);
    const pauseMs = dice.between(200, 1_000);
    const publishing = async (): Promise<void> => {
      for (; !isOver(); await timeline.sleep(dice.between(0, pauseMs))) {
        for (let left = dice.between(0, lanes > 3 ? 16 : 5); left > 0; left--)
          this.publish(dice.pick(workers), Math.floor(dice.between(0, lanes)), dice.pick(KINDS));
      }
    };
    const operating = async (): Promise<void> => {
      for (; !isOver(); await timeline.sleep(dice.between(0, 6_000))) {
        if (isGentle || dice.chance(0.5)) this.deploy();
        else await send(lifecycle('interrupt', dice.pick([...workers, SCHEDULED])));
        await timeline.sleep(dice.between(0, 3_000));
        if (!isGentle) await this.#resume([...workers, SCHEDULED]);
      }
    };
    await Promise.all([publishing(), operating()]);
  }

  /** Once faults have stopped, the stream is read to its end and the `cron` fires again. */
  async finish(): Promise<void> {
    const { world } = this.system;
    await this.#resume([...new Set(this.published.map(({ worker }) => worker)), SCHEDULED]);
    const last = this.#taken().at(-1)?.sequence ?? 0;
    const runs = this.runs.size;
    const unfinished = (): string | undefined => {
      const place = this.#place('stream');
      if (place?.stream?.sequence !== last || place.stream.behind.length > 0 || place.waiting)
        return `the stream ends at ${last}, and its place stays ${JSON.stringify(place)}`;
      return this.runs.size > runs ? undefined : 'the cron fires no more';
    };
    for (let waitedMs = 0; unfinished() && waitedMs < CATCH_UP_MS; waitedMs += POLL_MS)
      await world.timeline.sleep(POLL_MS);
    if (unfinished()) world.fail(unfinished()!);
    this.#switchTo([]);
    await world.timeline.sleep(4 * POLL_MS);
  }

  /** `journals` has every entry that was ever stored. */
  verify(journals: Map<string, Entry[]>): void {
    const callsOf = (worker: string): { value: string; hasFailed: boolean }[] =>
      (journals.get(worker) ?? []).flatMap((entry) =>
        entry.type === 'call'
          ? { value: (entry.params as string[])[0]!, hasFailed: entry.failure !== undefined }
          : [],
      );
    const { world } = this.system;
    const expect = (what: string, found: unknown, wanted: unknown, worker?: string): void => {
      if (String(found) !== String(wanted))
        world.fail(`${what}: ${String(found)}, and not ${String(wanted)}`, worker);
    };

    const failed = new Set<string>();
    const fitting = this.#taken().filter(({ kind }) => kind !== 'unfit');
    for (const [subject, messages] of Map.groupBy(fitting, ({ subject }) => subject)) {
      const { worker } = messages[0]!;
      const values = messages.map(({ value }) => value);
      const calls = callsOf(worker).filter(({ value }) => values.includes(value));
      const ran = calls.map(({ value }) => value);
      expect(`what ran of ${subject}`, ran, values, worker);
      for (const { value, hasFailed } of calls) if (hasFailed) failed.add(value);
    }

    const aside = this.#taken().filter(({ kind, value }) => kind === 'unfit' || failed.has(value));
    const { delivered, setAside, lastSetAside = [] } = this.#place('stream') ?? {};
    expect('messages counted as set aside', setAside, aside.length);
    expect('messages counted as delivered', delivered, this.#taken().length - aside.length);
    const listed = aside.filter(({ sequence }) =>
      lastSetAside.some((each) => each.sequence === sequence),
    );
    expect('messages listed as set aside', listed.length, Math.min(aside.length, KEPT_SET_ASIDE));

    // So no time is left out but those that passed before the last run ended, and none of those is run.
    const times = callsOf(SCHEDULED).map(({ value }) => Date.parse(value));
    for (const [at, time] of times.slice(0, -1).entries()) {
      const allowed = (this.runs.get(time) ?? []).map(
        (endMs) => (Math.floor(Math.max(time, endMs) / this.#periodMs) + 1) * this.#periodMs,
      );
      if (!allowed.includes(times[at + 1]!))
        expect(`the run after ${time}`, times[at + 1], allowed.join(' or '), SCHEDULED);
    }
  }

  #start(gateway: Gateway): void {
    const { process } = gateway;
    const { dice } = this.system.world;
    let deployed = this.#deployed;
    shareTriggers({
      ...connectTriggers(this.system, gateway, this.stream),
      router: { toOwner: (worker, request) => this.#call(gateway, worker, request) },
      deployments: {
        all: () => deployed,
        onChange: (listener) => {
          const look = (): void => ((deployed = this.#deployed), listener());
          const hear = (): void => void process.after(dice.between(0, POLL_MS), look);
          this.#listeners.add(hear);
          return () => this.#listeners.delete(hear);
        },
      },
    });
  }

  async #call(gateway: Gateway, worker: string, request: RiapRequest): Promise<Envelope> {
    const { world } = this.system;
    const { function: name, params } = request.args as InvokeArgs;
    const [value] = params as [string];
    const time = worker === SCHEDULED ? Date.parse(value) : undefined;
    if (time && time > gateway.process.latestTime)
      world.fail(`${gateway.name} ran ${value} early`, worker);

    const [start, outcome] = [world.timeline.nowMs, 'unknown' as const];
    const write: Write = { type: 'write', worker, values: [value], start, end: start, outcome };
    if (name !== 'fail') this.operations.push(write);
    world.note(`${gateway.name} delivers ${value}`, worker);
    // A new trace's id is not drawn from the seed.
    const envelope = await gateway.router.toOwner(worker, { ...request, traceparent: undefined });
    const [status, message, result] = envelope;
    world.note(`${gateway.name} gets ${status} ${message} for ${value}`, worker);
    if (status !== 200) return envelope;
    Object.assign(write, { outcome: 'done', end: world.timeline.nowMs, result });
    if (time) this.runs.set(time, [...(this.runs.get(time) ?? []), gateway.process.clock.now()]);
    return envelope;
  }

  #switchTo(deployed: LiveApi[]): void {
    this.system.world.note(`the triggers are ${deployed.length > 0 ? '' : 'un'}deployed`);
    this.#deployed = deployed;
    for (const hear of this.#listeners) hear();
  }

  async #resume(workers: string[]): Promise<void> {
    const send = connectCaller(this.system, 'operator', 10_000);
    await Promise.all(workers.map((worker) => send(lifecycle('resume', worker))));
  }

  #taken(): Published[] {
    return this.published.filter(({ kind }) => kind !== 'foreign');
  }

  #place(name: string): Place | undefined {
    const message = this.system.disk.streams.last(subjectOfPlace(placeKey(API, name)));
    return message && decodeJson(message.data);
  }
}
