// What a command file may import at its top: none of this slows the start.
export { action, lazy } from './action';
export { UsageError } from './usage-error';
export { collect, collectPairs, wholeNumber, yesOption } from './options';
export type { Session } from './session';
