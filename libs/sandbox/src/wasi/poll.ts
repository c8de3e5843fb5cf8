// All waiting goes through `waitForAny`. It asks the same questions of the clock in a replay as it
// did live, and differs only in not letting real time pass.
import { failure } from '../failure';
import { advanceTo, readMonotonicNs, sleepUntil } from './clocks';
import { activeCourier, courierOf } from './courier';
import type { Host } from './host';
import { methods, Wait, waiting, type HostInterface } from './interface';
import type { Condition, Pollable } from './resources';

export function waitForAny<Value>(
  host: Host,
  conditions: Condition[],
  finish: (ready: number[]) => Value,
): Value | Wait<Value> {
  const again = (): Value | Wait<Value> => waitForAny(host, conditions, finish);
  for (;;) {
    const ready = readyAmong(host, conditions);
    if (ready.length > 0) return finish(ready);
    const { turn, state, onIdle } = host;
    const deadlineNs = earliestDeadline(conditions);

    const courier = activeCourier(host);
    if (courier) {
      const progress = courier.advance(conditions, deadlineNs);
      if (progress === 'made') continue;
      if (progress !== 'none') return new Wait(progress, again);
    }
    const wantsLine = conditions.some((condition) => condition.on === 'stdin');
    if (onIdle && wantsLine && (deadlineNs === undefined || turn.printer.hasLine)) {
      return new Wait(onIdle, again);
    }
    if (deadlineNs === undefined) {
      throw failure('trap', 'The guest trapped: it waits for something that can never happen');
    }
    if (!turn.tape.replaying) {
      return new Wait(sleepUntil(host, deadlineNs), () => {
        advanceTo(state, deadlineNs);
        return again();
      });
    }
    advanceTo(state, deadlineNs);
  }
}

/**
 * Answers at once, unless the guest keeps asking about a response without ever waiting for it:
 * requests move only while it waits.
 */
export function check<Value>(
  host: Host,
  condition: Condition,
  finish: (ready: boolean) => Value,
): Value | Wait<Value> {
  const ready = readyAmong(host, [condition]).length > 0;
  if (ready || condition.on !== 'response' || !courierOf(host).isPestered()) return finish(ready);
  return waitForAny(host, [condition], () => finish(true));
}

/** An event loop's stdin never ends; any other ends with the parameters. */
export function stdinIsOpen({ turn }: Host): boolean {
  return turn.call.convention === 'stdio-eventloop';
}

function readyAmong(host: Host, conditions: Condition[]): number[] {
  const ready: number[] = [];
  let nowNs: bigint | undefined;
  conditions.forEach((condition, index) => {
    if (
      condition.on === 'nothing' ||
      (condition.on === 'stdin' && (host.turn.stdin?.length || !stdinIsOpen(host))) ||
      (condition.on === 'response' && condition.request.answer) ||
      (condition.on === 'clock' && (nowNs ??= readMonotonicNs(host)) >= condition.deadlineNs)
    ) {
      ready.push(index);
    }
  });
  return ready;
}

function earliestDeadline(conditions: Condition[]): bigint | undefined {
  let earliest: bigint | undefined;
  for (const condition of conditions) {
    if (condition.on !== 'clock') continue;
    if (earliest === undefined || condition.deadlineNs < earliest) earliest = condition.deadlineNs;
  }
  return earliest;
}

export function pollable(condition: Condition = { on: 'nothing' }): Pollable {
  return { kind: 'pollable', condition };
}

export const poll: HostInterface = {
  poll: waiting({ params: ['i32', 'i32', 'i32'] }, (host, pollables: Pollable[]) =>
    waitForAny(
      host,
      pollables.map((each) => each.condition),
      (ready) => Uint32Array.from(ready),
    ),
  ),
  ...methods('pollable', {
    ready: waiting({ params: ['i32'], result: 'i32' }, (host, self: Pollable) =>
      check(host, self.condition, (ready) => ready),
    ),
    block: waiting({ params: ['i32'] }, (host, self: Pollable) =>
      waitForAny(host, [self.condition], () => undefined),
    ),
  }),
};
