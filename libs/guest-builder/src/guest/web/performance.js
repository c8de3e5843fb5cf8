// The engine's own counts from a reading of the build's clock, which a worker's may be behind.
import { now as readNs } from 'wasi:clocks/monotonic-clock';
import { building } from '../building.js';

export const now = () => (building ? 0 : Number(readNs()) / 1e6);

let timeOrigin;

globalThis.performance = {
  now,
  get timeOrigin() {
    return building ? Date.now() : (timeOrigin ??= Date.now() - now());
  },
};
