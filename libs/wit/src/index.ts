export { carrierOf, isUndefinable, witNames } from './derived/carrier';
export { derivedSection, DERIVED_SECTION, withDerivedTypes } from './derived/section';
export { WitError, type WitSource } from './error';
export { shortName } from './functions';
export { parseType, readInterface, readWorld, VARIABLES_INTERFACE, type World } from './interface';
export { camelCase, pascalCase } from './javascript-names';
export { READS_SECTION, ReadsError, whyNoRead, withReads } from './reads';
export { functionResolver, type FunctionResolver, type Resolution } from './resolver';
export { respell } from './respell';
