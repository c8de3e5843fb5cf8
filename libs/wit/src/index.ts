export { WitError, type WitSource } from './error';
export { parseType, readInterface, readWorld, type World } from './interface';
export { functionResolver, type FunctionResolver, type Resolution } from './resolver';
export { respell } from './respell';
