import { getArguments, getEnvironment } from 'wasi:cli/environment';
import { building } from './building.js';

globalThis.process = {
  get env() {
    return building ? {} : Object.fromEntries(getEnvironment());
  },
  get argv() {
    return building ? [] : getArguments();
  },
};
