import type { HostInterface } from './interface';

export const environment: HostInterface = {
  // Sorted, so that how the variables were stored cannot change a replay.
  'get-environment': ({ state }) => Object.entries(state.env).sort(([a], [b]) => (a < b ? -1 : 1)),
  'get-arguments': ({ state }) => state.args,
  'initial-cwd': () => '/',
};
