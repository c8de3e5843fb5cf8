// The modules of this folder run inside a guest, before its own. Top-level code runs once, during
// the build, and every worker starts from its result; so nothing here keeps what WASI gave it.
import { getArguments, getEnvironment } from 'wasi:cli/environment';

export let building = true;

export function finishBuilding() {
  building = false;
}

globalThis.process = {
  get env() {
    return building ? {} : Object.fromEntries(getEnvironment());
  },
  get argv() {
    return building ? [] : getArguments();
  },
};
