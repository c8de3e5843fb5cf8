export * from './bytes';
export * from './declare';
export * from './envelope';
export * from './frames';
export * from './request';
export * from './result';
export * from './text';
export * from './uri';
