// Proves that each worker's history is linearizable. Searching for an order takes exponential time,
// so the journal proposes one. It is not trusted: the order passes only if it holds exactly what
// clients asked for, gives every answer that they got, and agrees with the order in real time.
import { isDeepStrictEqual } from 'node:util';
import type { Fork, History, Look, Operation, Rewrite, Step, Write } from './history';
import { extend, runModel, type State } from './model';

export interface Violation {
  worker: string;
  kind: 'lost' | 'doubled' | 'phantom' | 'torn' | 'wrong' | 'reordered' | 'stale';
  message: string;
}

/** One worker under examination. `states[n]` follows `steps[n - 1]`. */
interface Case {
  steps: Step[];
  states: State[];
  /** The state that it began in: the first, or that after its fork. */
  origin: number;
  /** States in the middle of a transaction, which nobody may see. */
  hidden: Set<number>;
  /** The first and last state that each change led to. */
  places: Map<Operation, [first: number, last: number]>;
  /** The versions that were deployed. */
  deployed: Set<number>;
  report(kind: Violation['kind'], message: string): void;
}

const isRewrite = <Each extends Operation | Step>(
  each: Each,
): each is Each & { type: Rewrite['type'] } => ['update', 'revert', 'delete'].includes(each.type);

export function check({ operations, workers }: History): Violation[] {
  const violations: Violation[] = [];
  const byWorker = Map.groupBy(operations, ({ worker }) => worker);
  const forks = new Set(operations.map((each) => each.type === 'fork' && each.to));
  const births = new Map<string, State>();
  const deployed = new Set(
    operations.flatMap((each) => (each.type === 'deploy' ? each.version : [])),
  );

  const cases = [...new Set([...byWorker.keys(), ...Object.keys(workers)])].map((worker) => {
    const { steps = [], woken } = workers[worker] ?? {};
    const { states, values } = runModel(steps);
    const origin = steps.findLastIndex(({ type }) => type === 'fork') + 1;
    const report: Case['report'] = (kind, message) => violations.push({ worker, kind, message });
    if (origin > 0) births.set(worker, states[origin]!);
    if (origin > 0 && !forks.has(worker)) report('phantom', 'it is a fork that nobody asked for');
    if (
      woken &&
      !(isDeepStrictEqual(woken.values, values) && canShow(states.at(-1)!, woken.version, deployed))
    ) {
      report('wrong', 'its list or version at the end is not what its journal leads to');
    }
    const each: Case = {
      steps,
      states,
      origin,
      hidden: new Set(),
      places: new Map(),
      deployed,
      report,
    };
    return { each, own: (byWorker.get(worker) ?? []).toSorted((a, b) => a.start - b.start) };
  });

  for (const { each, own } of cases) {
    placeWrites(
      each,
      own.filter((operation) => operation.type === 'write'),
    );
    placeRewrites(each, own.filter(isRewrite));
    for (const fork of own.filter((operation) => operation.type === 'fork')) {
      const exists = births.has(fork.to);
      if (!exists && fork.outcome === 'done') each.report('lost', `${name(fork)} is missing`);
      if (exists && fork.outcome === 'refused') each.report('phantom', `${name(fork)} was refused`);
    }
    checkRealTime(each, own, births);
  }
  return violations;
}

/** A worker that does not exist answers as one would on whichever version is deployed just then. */
function canShow(state: State, version: number, deployed: Set<number>): boolean {
  return version === state.version || (state.calls === 0 && deployed.has(version));
}

function placeWrites(
  { steps, states, origin, hidden, places, report }: Case,
  writes: Write[],
): void {
  const positions = new Map<string, number>();
  for (const [at, step] of steps.entries()) {
    if (at < origin || step.type !== 'call') continue;
    if (step.error) report('lost', `the call for ${step.value} failed: ${step.error}`);
    if (positions.has(step.value)) report('doubled', `${step.value} was appended twice`);
    else positions.set(step.value, at + 1);
  }

  const unclaimed = new Set(positions.keys());
  for (const tries of Map.groupBy(writes, ({ values }) => values[0]).values()) {
    const { values } = tries[0]!;
    const found = values.map((value) => positions.get(value));
    const first = found[0] ?? NaN;
    if (found.every((position) => position === undefined)) {
      const done = tries.find(({ outcome }) => outcome === 'done');
      if (done) report('lost', `${name(done)} was answered, and is not there`);
      continue;
    }
    if (tries.every(({ outcome }) => outcome === 'refused')) continue;
    for (const value of values) unclaimed.delete(value);
    if (found.some((position, at) => position !== first + at)) {
      report('torn', `${name(tries[0]!)} was not applied as one`);
      continue;
    }
    const last = first + values.length - 1;
    for (let position = first; position < last; position++) hidden.add(position);
    const { fingerprint } = states[last]!;
    for (const each of tries) {
      // Only the first try is bound to start before the effect.
      places.set(each, [each === tries[0] ? first : Infinity, last]);
      if (each.result === undefined || each.result === fingerprint) continue;
      report('wrong', `${name(each)} was answered ${each.result}, and led to ${fingerprint}`);
    }
  }
  for (const value of unclaimed) report('phantom', `${value} was refused, or never to be stored`);
}

function placeRewrites(
  { steps, states, origin, places, deployed, report }: Case,
  rewrites: Rewrite[],
): void {
  const asked = rewrites.filter(({ outcome }) => outcome !== 'refused').values();
  for (const [at, step] of steps.entries()) {
    if (at < origin || !isRewrite(step)) continue;
    if (step.type === 'update' && step.byDeploy && deployed.has(step.version)) continue;
    const rewrite = asked.next().value;
    const after = states[at + 1]!;
    const fits =
      rewrite?.type === step.type &&
      (rewrite.type === 'update'
        ? rewrite.version === after.version
        : rewrite.type === 'delete' || rewrite.calls === states[at]!.calls - after.calls);
    if (!fits) return report('phantom', `nobody asked for ${JSON.stringify(step)} at step ${at}`);
    places.set(rewrite, [at + 1, at + 1]);
  }
  for (const rewrite of asked) {
    if (rewrite.outcome === 'done')
      report('lost', `${name(rewrite)} was answered, and is not there`);
  }
}

/**
 * Goes through time, keeping the latest state that any answer has shown. What starts afterwards
 * must come later still. A read takes the earliest state that fits, which leaves others most room.
 */
function checkRealTime(each: Case, operations: Operation[], births: Map<string, State>): void {
  const { states, hidden, places, report } = each;
  const events = operations
    .flatMap((operation) => [
      { operation, time: operation.start, starts: true },
      ...(operation.outcome === 'done' ? [{ operation, time: operation.end, starts: false }] : []),
    ])
    .sort((a, b) => a.time - b.time || Number(b.starts) - Number(a.starts));
  let reached = each.origin;
  /** Includes the calls that are queued. All but a fork wait for those. */
  let promised = each.origin;

  for (const { operation, starts } of events) {
    const place = places.get(operation);
    if (!starts) {
      promised = Math.max(promised, place?.[1] ?? 0);
      if (!(operation.type === 'write' && operation.queued)) {
        reached = Math.max(reached, place?.[1] ?? 0);
      }
    } else if (operation.type === 'look' || operation.type === 'fork') {
      const fits = recognizer(operation, births, each.deployed);
      if (!fits) continue;
      let at = operation.type === 'fork' ? reached : promised;
      while (at < states.length && (hidden.has(at) || !fits(states[at]!))) at++;
      if (at < states.length) places.set(operation, [at, at]);
      else if (states.some((state, earlier) => !hidden.has(earlier) && fits(state))) {
        report('stale', `${name(operation)} saw a state that had passed before it began`);
      } else report('wrong', `${name(operation)} saw a state that the worker was never in`);
    } else if (place && place[0] <= promised) {
      report('reordered', `${name(operation)} comes before what had ended when it began`);
    }
  }
}

/** Tells the states that a read could have seen, unless it saw none. */
function recognizer(
  read: Look | Fork,
  births: Map<string, State>,
  deployed: Set<number>,
): ((state: State) => boolean) | undefined {
  if (read.type === 'fork') {
    const birth = births.get(read.to);
    return birth && ((state) => isDeepStrictEqual(state, birth));
  }
  if (read.outcome !== 'done') return undefined;
  return (state) =>
    canShow(state, read.version ?? state.version, deployed) &&
    extend(state.fingerprint, read.values) === read.result;
}

function name(operation: Operation): string {
  const { type, start, end } = operation;
  const what =
    'values' in operation
      ? ` of ${operation.values.join(', ')}`
      : 'to' in operation
        ? ` to ${operation.to}`
        : '';
  return `the ${type}${what} (${(start / 1000).toFixed(2)} s to ${(end / 1000).toFixed(2)} s)`;
}
