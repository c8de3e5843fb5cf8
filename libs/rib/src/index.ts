export { compileBinding } from './binding';
export { componentsIn, mentionedComponents } from './binding-text';
export type * from './contract';
export * from './error';
export { readSampleRequest } from './sample-request';
export { createSession } from './session';
export { compileSource } from './source';
export { summarizeSource, type SourceSummary } from './summary';
export { HIGHLIGHTING, programParser, templateParser } from './syntax/parsers';
