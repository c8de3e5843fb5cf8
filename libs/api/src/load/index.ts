// An entry of its own, so that the YAML parser is loaded only when a definition is read.
export { isApiName } from './api';
export { loadDefinition, type LoadedDefinition } from './load';
