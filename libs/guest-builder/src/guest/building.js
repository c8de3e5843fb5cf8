// The modules of this folder run inside a guest, before its own. Top-level code runs once, during
// the build, and every worker starts from its result; so nothing here keeps what WASI gave it.

export let building = true;

/** What top-level code asked of the host. The builder answers these, and builds again. */
export const unanswered = [];

/** Text for the builder to find, in a failure or in the finished memory (`../top-level.ts`). */
export const note = (kind, value) => encodeURIComponent(`@${kind}@${JSON.stringify(value)}@end@`);

export function refuseWhileBuilding(name) {
  if (!building) return;
  throw new Error(`${name} works only inside a function: top-level code runs during the build`);
}

export function finishBuilding() {
  if (unanswered.length > 0) throw new Error('The host has yet to answer');
  building = false;
}
