// What one worker would be, were it a plain list in one process.
import type { Step } from './history';

/** Workers are created on the later of the component's two versions. */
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
  length: number;
  fingerprint: Fingerprint;
  version: number;
}

/** The state before any step and after each, and the list at the end. */
export function runModel(steps: Step[]): { states: State[]; values: string[] } {
  const values: string[] = [];
  const fingerprints = [EMPTY];
  let updates: { after: number; version: number }[] = [];
  const now = (): State => ({
    length: values.length,
    fingerprint: fingerprints.at(-1)!,
    version: updates.at(-1)?.version ?? FIRST_VERSION,
  });

  const states = [now()];
  for (const step of steps) {
    if (step.type === 'call') {
      values.push(step.value);
      fingerprints.push(extend(fingerprints.at(-1)!, [step.value]));
    } else if (step.type === 'update') {
      updates.push({ after: values.length, version: step.version });
    } else if (step.type === 'revert') {
      values.splice(step.keep);
      fingerprints.splice(step.keep + 1);
      updates = updates.filter(({ after }) => after <= step.keep);
    }
    states.push(now());
  }
  return { states, values };
}
