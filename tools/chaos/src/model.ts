// What one worker would be, were it a plain list in one process.
import type { Step } from './history';

/** What a worker is created on, unless a deploy says otherwise. */
const FIRST_VERSION = 1;

/** A list's length and hash, as the guest gives them. */
export type Fingerprint = string;

export const EMPTY: Fingerprint = '0:0';

export function extend(fingerprint: Fingerprint, values: string[]): Fingerprint {
  let [length, hash] = fingerprint.split(':').map(Number) as [number, number];
  for (const value of values) {
    for (const character of `${value};`) hash = Math.imul(hash ^ character.charCodeAt(0), 16777619);
    length++;
  }
  return `${length}:${hash >>> 0}`;
}

export interface State {
  calls: number;
  fingerprint: Fingerprint;
  version: number;
}

/** The state before any step and after each, and the list at the end. */
export function runModel(steps: Step[]): { states: State[]; values: string[] } {
  /** For each call that stands, the value that it added, if any, and the fingerprint after it. */
  const calls: { value?: string; fingerprint: Fingerprint }[] = [];
  let updates: { after: number; version: number }[] = [];
  let born = FIRST_VERSION;
  const now = (): State => ({
    calls: calls.length,
    fingerprint: calls.at(-1)?.fingerprint ?? EMPTY,
    version: updates.at(-1)?.version ?? born,
  });

  const states = [now()];
  for (const step of steps) {
    const { fingerprint } = now();
    if (step.type === 'call') {
      calls.push({ value: step.value, fingerprint: extend(fingerprint, [step.value]) });
    } else if (step.type === 'failure') calls.push({ fingerprint });
    else if (step.type === 'create') born = step.version;
    else if (step.type === 'update') updates.push({ after: calls.length, version: step.version });
    else if (step.type !== 'fork') {
      const keep = step.type === 'revert' ? step.keep : 0;
      if (step.type === 'delete') [born, updates] = [FIRST_VERSION, []];
      calls.splice(keep);
      updates = updates.filter(({ after }) => after <= keep);
    }
    states.push(now());
  }
  return { states, values: calls.flatMap(({ value }) => value ?? []) };
}
