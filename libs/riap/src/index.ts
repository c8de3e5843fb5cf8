export * from './bytes';
export * from './declare';
export * from './envelope';
export * from './request';
export * from './result';
export * from './uri';
