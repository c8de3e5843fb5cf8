export type * from './answers';
export * from './binder';
export * from './definition';
export type * from './finding';
export * from './media-type';
export * from './openapi/export';
export * from './path-pattern';
export * from './rollout';
export * from './stored';
