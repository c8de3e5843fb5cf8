export * from './decode';
export * from './diagnostic';
export * from './tree';
