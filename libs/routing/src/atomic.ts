// Runs a script whose calls all take effect, or none does.
import { RiapError, type Envelope } from '@keelson/riap';
import type { Json } from '@keelson/types';
import type { Memo, Party } from './holds';
import type { InvokeArgs } from './lifecycle';
import { transact, type Attempt, type TransactPorts } from './transact';

/** One of a script's calls. Its `component` is an id. */
export interface ScriptCall {
  args: InvokeArgs;
  traceparent?: string;
  /** The script's idempotency key. The first worker keeps it, as a repeat calls the same one first. */
  key?: Memo['key'];
}

/** Gives the call's outcome. It throws if the call did not run, and the script must let that pass. */
export type MakeCall = (call: ScriptCall) => Promise<Envelope>;

export interface Script<Outcome> {
  /** It may be run several times. If it throws, its calls are undone. */
  run(makeCall: MakeCall): Promise<Outcome>;
  /** Whether an outcome undoes them too. */
  isRefusal(outcome: Outcome): boolean;
  isDryRun?: boolean;
}

/** What a script gave or threw, as it is kept under a key. */
export type ScriptAnswer<Outcome> = { outcome: Outcome } | { failure: Envelope };

/** Ends a script whose key has had its answer. */
class Repeat extends Error {
  constructor(readonly answer: Json) {
    super();
  }
}

/** It throws if the script came to no end. */
export function runAtomically<Outcome>(
  ports: TransactPorts,
  script: Script<Outcome>,
): Promise<ScriptAnswer<Outcome>> {
  return transact(ports, (attempt) => runOnce(attempt, script));
}

async function runOnce<Outcome>(
  attempt: Attempt,
  script: Script<Outcome>,
): Promise<ScriptAnswer<Outcome>> {
  let first: { party: Party; key?: Memo['key'] } | undefined;
  let [isOnlyReads, isMidCall] = [true, false];

  const makeCall: MakeCall = async ({ args, traceparent, key: given }) => {
    const party = { id: args.component, worker: args.worker };
    const key = first ? undefined : given;
    first ??= { party, key };
    isMidCall = true;
    const { repeat, writes, envelope } = await attempt.work(
      party,
      { call: args, digest: key?.digest },
      { traceparent, idempotency_key: key?.text },
    );
    if (repeat) throw new Repeat(repeat);
    isMidCall = false;
    isOnlyReads &&= !writes && envelope![0] < 300;
    return envelope!;
  };

  let answer: ScriptAnswer<Outcome>;
  try {
    answer = { outcome: await script.run(makeCall) };
  } catch (error) {
    if (error instanceof Repeat) return error.answer as unknown as ScriptAnswer<Outcome>;
    // A 503 says nothing of what the script would do.
    if (isMidCall || !(error instanceof RiapError) || error.status === 503) throw error;
    answer = { failure: [error.status, error.message, null, error.meta ?? {}] };
  }
  const isUndone = 'failure' in answer || script.isRefusal(answer.outcome);
  if (first?.key && !isOnlyReads && !script.isDryRun) {
    const memo = { key: first.key, answer: answer as unknown as Json, isUndone };
    await attempt.commit(first.party, memo);
  } else await (isUndone || script.isDryRun ? attempt.check() : attempt.commit());
  return answer;
}
