export { compileBinding } from './binding';
export { mentionedComponents } from './binding-text';
export type * from './contract';
export * from './error';
export { createSession } from './session';
export { compileSource } from './source';
export { HIGHLIGHTING, programParser, templateParser } from './syntax/parsers';
