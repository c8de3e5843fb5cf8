// The checker, which the simulator shares.
export * from './check';
export type * from './history';
export * from './model';
export * from './command';
