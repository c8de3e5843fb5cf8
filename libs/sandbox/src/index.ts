export { BUNDLE_FORMAT } from './bundle';
export * from './contract';
export { loadProgram } from './program';
export { requestsIn } from './recording';
